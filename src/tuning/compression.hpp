// Tuned constants of the DAFMM and of HODLR's cross approximation.
#pragma once

#include <array>

namespace dafmm::tuning {

/// Levels with (kappa w)^2 above these use cones. Where boxes fill an area, plain levels cost less per
/// product, and only their set-up, which grows like the cube of an expansion's terms, sets a limit. On a
/// curve most cones are empty, and cones pay early.
inline constexpr double threshold_for_areas = 1e5;
inline constexpr double threshold_for_curves = 64;
/// On a circle they first pay at about this half-width. Below it, scattered clumps can pass for a curve, and
/// cones would double their cost.
inline constexpr double least_radians_for_cones = 128;

/// The directional condition holds up to a constant: the least number of cones per unit of kappa w.
inline constexpr double cones_per_radian = 2.5;

/// Candidates for pivots along each side of a box's outline, and of the outline three times as wide beyond
/// its neighbours, for a half-width in radians. They sample the wave above its Nyquist rate, and the decaying
/// modes that the digits call for.
inline int own_candidates(double radians, double digits) {
  return static_cast<int>(1.3 * radians + 2 * digits) + 4;
}
inline int far_candidates(double radians, double digits) {
  return static_cast<int>(2.5 * radians + 3 * digits) + 6;
}

/// From this many terms on, an M2L matrix is compressed. Its own rank is then at most about a third of them.
inline constexpr int fewest_compressed_terms = 80;

/// A stencil costs each leaf what about this many neighbours' blocks would, whether it has them or not.
inline constexpr int least_stencil_neighbours = 3;

/// The most points in a leaf: about as many as an expansion has pivots. Shared translations take no memory
/// and run at full speed, unlike the near field, so with those the leaves are smaller.
inline int leaf_capacity(double digits, bool pivots_per_box) {
  return static_cast<int>(pivots_per_box ? 24 + 5 * digits : 12 + 4 * digits);
}

/// Samples of a caller's kernel that are chosen by position alone have the margin for weights that differ by
/// this much.
inline constexpr double harmless_spread = 100;

/// The shares of HODLR's draws that follow the residual, nearness and the uniform measure. The last guards
/// against the other two.
inline constexpr std::array<double, 3> draw_shares{0.5, 0.4, 0.1};
/// Crosses smaller than this share of the tolerance are dropped, as recompression would drop them.
inline constexpr double kept_share = 0.5;

}  // namespace dafmm::tuning
