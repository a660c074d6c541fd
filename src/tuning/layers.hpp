// Tuned constants of walls and layers.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace dafmm::tuning {

/// Each wavenumber along the layers costs a recursion through all of them.
inline constexpr std::size_t most_layers = 1000;
/// In the shortest wavelength that the layers carry. Sommerfeld's integral takes about 15 terms for each.
inline constexpr double widest_scene = 2e4;
/// Of a layer in which waves travel, over the background's. The set-up of each leaf size grows like its cube.
inline constexpr double highest_layer_index = 50;
/// A duct counts as at a cut-off if a round trip across it returns a wave to within this. Its Green's
/// function would have lost half of its digits.
inline constexpr double cut_off_width = 1e-8;

/// Sommerfeld's integral leaves the real axis for good at this many times the last guided wave. A wider band
/// costs every leaf, and a narrower one lets the tail reach more rows of them.
inline constexpr double band_margin = 1.25;
/// Before that it dips until waves grow by the exponential of this across the scene. A deeper path needs
/// fewer terms at the poles, and loses that factor to rounding.
inline double contour_growth(double accuracy) { return std::clamp(std::log(accuracy / 1e-15) / 4, 1.0, 3.0); }
/// Of a spectral sum's accuracy: each panel of the integral, and each interpolation between its terms.
inline constexpr double spectral_share = 0.1;
/// Of the tolerance, for direct factors with any surroundings. Waves pass a medium twice, or go on through
/// its absorbers, and the factors' error has been twice that in open space.
inline constexpr double surrounded_factors_share = 0.6;
/// The integral for the factors' reflection may exceed the channels' accuracy by this, since its error is
/// smooth. Each block's own compression may not: that is noise, and would give the factors full rank.
inline constexpr double channel_contour_slack = 10;
/// Boxes up to this half-width, in radians, keep only a few terms of the band. Choosing them grows like the
/// cube of that width, and carrying all terms from each box like the inverse of it.
inline double widest_spectral_box(double radians) { return std::max(12.0, 2 * std::sqrt(radians)); }
/// The tail separates between boxes that overlap along the layers, if their distances from the interface add
/// up to this many overlaps. It then loses a sixth of its digits.
inline constexpr double separable_depth = 8;

}  // namespace dafmm::tuning
