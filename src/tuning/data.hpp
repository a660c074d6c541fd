// Tuned constants of surveys, where the tolerance bounds the matrix of data and not the fields.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace dafmm::tuning {

/// Shares of the tolerance for the forecast errors of the grid and of the coarse space.
inline constexpr double data_grid_share = 0.2;
inline constexpr double data_space_share = 0.2;
/// Of the product's tolerance: integrals and skeletons between the sources and the grid. The check's
/// are tighter by this again, so that it sees their error.
inline constexpr double coupling_share = 0.03;

/// The change of q that has the same effect on the data as what a basis of this degree misses on a leaf: the
/// field of the part of q u beyond it, which V damps. `tail` is the root mean square of that part.
inline double damped_tail(double tail, double radians, int degree) {
  return 0.5 * std::pow(tail * radians / degree, 2);
}
/// Products of two different tails have random phases from leaf to leaf, and count by these shares: on the
/// grid, that of q with that of two waves, and in a cell, that of q u with that of one wave. These and the
/// other factors here were fitted on smooth, rough, weak and layered images, for errors of a quarter to a
/// whole tolerance.
inline constexpr double grid_aliasing_share = 0.4;
inline constexpr double cell_aliasing_share = 0.6;
/// The same for the tail of q u with that of a nearby point's field. Both decay slowly, so the estimate sees
/// little of this error, and the forecast must cover all of it.
inline constexpr double point_aliasing_share = 1;

/// A cell keeps at least this many degrees, since it may be small for the sake of a source in it.
inline constexpr int fewest_cell_degrees = 5;
/// What the direct solver misses of the double scattering from a point back to itself.
inline double double_scattering(double contrast, double radians) {
  return 0.04 *
         std::pow(contrast * std::pow(radians / std::max<double>(fewest_cell_degrees, radians + 3), 2), 2);
}

/// The grid's order. The coarse space needs about two thirds of it, and the rest integrates q against
/// products of its modes.
inline int data_order(double tolerance) {
  return std::clamp(static_cast<int>(std::lround(8 - 2 * std::log10(tolerance))), 10, 22);
}
/// At loose tolerances the wave alone sets the leaves' width, and a higher order may spare a level of them.
inline int highest_data_order(double tolerance) { return std::max(14, data_order(tolerance)); }

/// The factors' tolerances. Channels that are left out change the data only by the product of what a source
/// and a receiver each send through them, whereas HODLR's errors are of first order.
/// A medium that slows the wave, up to the contrast `slowest`, can trap it, and then needs more.
/// The root would fall short by eight digits, where a box has nearly all of its channels anyway.
inline double data_channel_tolerance(double tolerance, double slowest) {
  return 0.8 * std::sqrt(tolerance) * std::pow(std::min(1.0, tolerance / 2e-5), 0.15) /
         (1 + std::clamp(5 * slowest, 0.0, 2.0));
}
inline double data_hodlr_tolerance(double tolerance) { return 2 * tolerance; }
/// Factors in single precision are never asked for more than this. Their rounding leaves about a fifth of it.
inline constexpr double tightest_single_factors = 2e-5;
/// The same in double precision, where choosing channels by their squares sets the floor. Such factors serve
/// neither a flux, which would need all channels, nor derivatives, whose fields are kept in single precision.
inline constexpr double tightest_double_factors = 1e-9;
/// With fewer sources, they cost more than the iteration.
inline constexpr std::ptrdiff_t fewest_double_sources = 32;
/// A tolerance is left to factors only if they can be this many times tighter still.
inline constexpr double direct_data_room = 4;
/// Factors that miss the tolerance are made this many times at most, before the solver iterates.
inline constexpr int most_direct_attempts = 2;

/// Real operations that factoring for data takes beyond a preconditioner's set-up, for this many modes.
inline double direct_data_work(double modes) { return 1e4 * std::pow(modes, 1.5); }
/// The same in double precision, and the bytes, for a box whose children have so many channels in all.
inline double double_box_work(double channels) { return 20 * channels * channels * channels; }
inline double double_box_bytes(double channels) { return 16 * channels * channels; }
/// The operations of one source's iterations with the preconditioner, from those of a product.
inline double iterated_data_work(double product_flops) { return 12 * product_flops; }
/// Sources and receivers that the direct solver takes at once. It bounds the memory of their channels.
inline constexpr std::ptrdiff_t widest_data_tile = 2048;

/// Copies of the data that each rank may hold at once: the sum, its transpose and the caller's.
inline constexpr double data_copies = 3;
/// With more sources than this, an iteration is tried on their mixtures first.
inline constexpr std::ptrdiff_t rehearsed_sources = 16;

/// Random mixtures of all sources whose data are checked on a finer grid.
inline constexpr std::ptrdiff_t data_probes = 4;
/// A further margin on their error. It grows as the error gathers in fewer directions, as at a resonance,
/// since a few mixtures then measure it less surely. `spread` runs from 0, for one direction, to 1.
inline double probe_margin(double spread) { return 1.75 - 0.75 * spread; }
/// The residual of the check's own solve. Most of what it starts from does not radiate, so it must fall
/// further than for a field.
inline constexpr double data_check_residual = 0.03;

/// Boxes up to this half-width, in radians, meet distant sources through a skeleton. Its set-up grows like
/// the cube.
inline constexpr double widest_skeleton = 40;
/// And up to this half-width in lengths of decay. Beyond, the skeleton favours the nearest sources too much.
inline constexpr double deepest_skeleton_decay = 1.5;
/// The same for the root, and data from the factors.
inline constexpr double deepest_direct_decay = 10;
/// A leaf with more pairs of points near it than this is quartered first, since one rule for all would cost
/// the cube of their number.
inline constexpr std::size_t most_pairs_on_one_rule = 1024;
/// Beyond this many half-widths from a leaf's centre, its nodes integrate the product of two points' fields
/// well.
inline constexpr double near_pair_reach = 2;

}  // namespace dafmm::tuning
