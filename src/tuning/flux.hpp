// Tuned constants of the equation with a flux, which TE and a density have, and of good conductors.
#pragma once

#include <algorithm>
#include <cmath>

namespace dafmm::tuning {

/// A density, or a permittivity without loss, counts as zero up to this. The equation's condition number is
/// its inverse.
inline constexpr double least_inertia = 1e-6;
/// A negative permittivity down to the first needs the second as its share of loss. A right angle between it
/// and 1 would hold a wave that never reaches the corner.
inline constexpr double lowest_critical_permittivity = -3;
inline constexpr double least_loss = 1e-6;
/// Messages call a permittivity 0 or -1 if it is this near.
inline constexpr double critical_permittivity = 1e-2;

/// Gauss nodes on a pixel for the inverse of its density. These give 1e-10 where it rises twelvefold.
inline constexpr int most_spare_nodes = 28;
/// Two materials whose a differs by less are not told apart by it, since that would magnify the error of its
/// projection.
inline constexpr double least_phase_step = 0.01;
/// Beside a jump, the projections of a and 1 / a may overshoot their positive means by this share.
inline constexpr double most_overshoot = 0.5;

/// The projection of an oblique edge has ripples in other directions, which leave about a hundredth of the
/// first-order error. Moving the two means apart by this share of their difference, at 45 degrees, removes
/// most of that too.
inline constexpr double oblique_sharpening = 0.016;
/// Neither mean moves by more than this share of the smaller. A thin layer of high contrast acts through the
/// smaller one alone, and the estimate cannot see an error that both orders share.
inline constexpr double most_sharpening = 0.03;
/// The loss of the nodes between a metal and a dielectric. The error grows in proportion, and the iterations
/// fall with about its root.
inline constexpr double interface_loss = 0.45;
/// Those iterations are many but steady, and lose little by a short restart.
inline constexpr int indefinite_restart = 60;
/// Their residual, as a share of the tolerance. What is left lies at the surface, and hardly radiates.
inline constexpr double indefinite_residual_share = 0.4;
/// The residual of the estimate's solve where a jumps. The first-order errors cancel only once it is solved
/// well.
inline double jump_residual(double smallest_singular_value) {
  return std::max(1e-4, 0.012 * smallest_singular_value);
}
/// The same for a metal, whose short restarts hide that value.
inline constexpr double indefinite_residual = 0.03;
/// The same without jumps, for data.
inline constexpr double smooth_check_residual = 0.2;
/// The solve goes on while the field of its remainder is more than this share of the correction's. The
/// preconditioner that measures it misses a resonance by this singular value.
inline double unsolved_share(double smallest_singular_value) {
  return std::clamp(0.3 * smallest_singular_value, 1e-3, 0.03);
}
/// If the last round leaves more than this, the error is unknown.
inline constexpr double most_unsolved_share = 0.3;
/// The product is tighter by this for a contrast of a, and the estimate's by this again. A resonance then
/// magnifies a product's error by 1e5 and more, and two tolerances that are close would give the same pivots.
inline double product_error_gain(double contrast) { return std::min(contrast, 10.0); }

/// Where a jumps, the error is this many times what three more orders remove.
inline constexpr double jump_gain = 1.2;
/// A leaf that an edge cuts keeps an error of first order, of which three more orders remove only a part. It
/// grows with the product of the means of a and 1 / a, and takes over when that reaches 2, at a contrast
/// of 6. The loss at a metal's surface is such an error too.
inline double cut_leaf_gain(int order, double mixing) {
  return 1 + (0.8 * (order + 3) / 3 - 1) * std::sqrt(std::clamp(mixing - 1, 0.0, 1.0));
}

/// The ring that tells how singular the field is in a square. Its radius, in half-widths, takes in the
/// square's corners with room to spare, so that a junction there is seen at about its true angles.
inline constexpr int ring_samples = 32;
inline constexpr double ring_radius = 2.5;
/// The search for a junction halves a leaf this many times, down to the spacing of its nodes. From each
/// start it follows as many squares as can share a point.
inline constexpr int junction_depth = 5;
inline constexpr std::size_t junction_suspects = 4;
/// It does not follow a higher exponent, which the estimate's margins cover.
inline constexpr double faintest_junction = 0.9;
/// At a leaf's corner, a higher exponent than this is that of a smooth medium or a straight edge.
inline constexpr double faintest_corner = 0.99;
/// The half-width of the square round a leaf's corner, as a share of the leaf's.
inline constexpr double corner_ring = 1e-3;
/// The core of a junction reaches over this many nodes. The second is the error that its energy causes, which
/// vanishes with the singular part of the field and grows as that converges more slowly. At a corner the
/// nodes crowd together, and the core lacks the parts in the background's leaves, which have been dropped.
inline constexpr double core_nodes = 1.5;
inline double core_loss(double exponent, bool is_at_corner) {
  return (is_at_corner ? 0.5 / exponent : 0.25) * (1 - exponent) * (1 - exponent) / exponent;
}

/// About this share of an error that stays in its leaf lies beyond the leaf's degrees.
inline constexpr double seen_own_share = 0.3;

/// The field has a kink where a jumps, and is singular at corners and at point sources in the medium. Leaves
/// there that are narrower than this length have their own error counted in proportion to their width, as an
/// average over that length would. Its point values would converge at first order only.
inline double averaging_length(double kappa, double root_half_width) {
  return 0.02 * std::min(6.28 / kappa, 2 * root_half_width);
}

/// The field's error from a part of the flux that a leaf of this half-width in radians lacks, in the degrees
/// from `order` on. V damps it by one power only.
inline double flux_gain(double radians, int order) { return 0.35 * radians / order; }
/// No tail of the flux counts for more than this, however high the contrast.
inline constexpr double largest_flux_tail = 3;
/// The tail that stands for a corner of the medium at a corner of the leaf, where a changes by this share.
inline double corner_tail(double step, int order) { return 0.3 * std::min(step, 1.0) / order; }
/// The change of q that has the same effect on the data as that tail. Averaging a across the layers that a
/// leaf does not resolve removes most of it.
inline double flux_change(double tail) { return 0.03 * tail * tail; }
/// A point source shapes the boxes within this many half-widths, since V does not damp what they miss of it.
inline constexpr double flux_source_reach = 7;
/// What the nodes miss of the field between two points in one leaf, over a - 1.
inline constexpr double near_pair_field = 0.05;

/// Of the product's tolerance. The flux takes differences of the potential.
inline constexpr double flux_product_share = 0.1;

/// The residual is lowered in proportion to an |a| beyond this.
inline constexpr double harmless_flux = 100;

/// Takes the square of a channel's potential to the scale on which the tolerances of factors were fitted.
inline constexpr double flux_channel_scale = 4;
/// Channels that are left out change the data in proportion to their tolerance, since the flux reaches across
/// the edge of a box undamped.
inline double flux_channel_tolerance(double tolerance) { return 8 * tolerance; }
/// Of HODLR's tolerance for data. A flux has many more channels near that cut-off, whose errors add up.
inline constexpr double flux_hodlr_share = 0.5;
/// A cell needs that tolerance in full where a varies by this mean square, and below that in proportion. The
/// step between two leaves' means counts by the second, since it may be a jump or only a slope.
inline constexpr double full_flux = 3e-4;
inline constexpr double leaf_step_share = 0.01;
/// The channels of a box are made to hold the waves from afar, which count this much more than its
/// neighbours' fields. Otherwise they would miss the jumps of a smooth flux's normal part at the box's
/// corners.
inline constexpr double distant_wave_weight = 30;
/// A preconditioner is made for a medium whose |a| is brought within this range. Beyond it, what the coarse
/// space misses would be multiplied by the contrast, and the iteration would be slower than without one.
inline constexpr double least_preconditioned = 0.01;
inline constexpr double most_preconditioned = 10;
/// The user is warned beyond this contrast of a.
inline constexpr double slow_contrast = 300;
/// What a unit of the flux's mean square that a cell's modes lack counts as, in changes of q. Nothing
/// averages it, which would make it a half. It gets less of the tolerance, since modes cost little beside its
/// channels.
inline constexpr double cell_flux_share = 12;
/// With fewer sources, iterating costs less than the check of direct data, which iterates too.
inline constexpr int fewest_direct_flux_sources = 20;
/// The fewest degrees of a cell.
inline constexpr int fewest_flux_degrees = 4;

/// A medium counts as a conductor where the wave decays at this many times the background's wavenumber.
inline constexpr double conductor_decay = 4;
/// About the size of the field, without a flux, within `depth` of a conductor's surface. `kappa` is at least
/// the inverse of the medium's size.
inline double skin_field(double kappa, double depth) { return std::min(1.0, 0.7 * kappa * depth); }
/// Leaves are dropped where the field has fallen to this share of the tolerance, and this many skin depths at
/// least.
inline constexpr double shielded_share = 0.03;
inline constexpr double least_skin_depths = 3;

}  // namespace dafmm::tuning
