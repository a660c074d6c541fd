// Tuned constants of the factorisations.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace dafmm::tuning {

/// At or below this tolerance the factorisation is a solver, and must be right for every right-hand side.
inline constexpr double direct_tolerance = 1e-4;
/// The loosest tolerance under -ksp_type preonly, safely below that.
inline constexpr double loosest_direct_tolerance = 1e-5;
/// Defaults for factoring a whole matrix: V, and a kernel of whose conditioning nothing is known.
inline constexpr double volume_tolerance = 1e-2;
inline constexpr double kernel_tolerance = 1e-3;
/// With a fixed number of terms, singular values below this are still not worth keeping.
inline constexpr double fixed_terms_tolerance = 1e-7;

/// The coarse factors' tolerance as a preconditioner. Iteration counts are flat up to about 0.1 and then rise
/// steeply. Many sources repay tighter factors, until the degrees that the coarse space lacks decide.
inline double coarse_tolerance(std::ptrdiff_t sources) { return std::max(0.017, 0.07 / std::cbrt(sources)); }

/// The set-up grows with one more power of the medium's half-width in radians than an iteration does. So a
/// large medium trades an iteration or two for fewer channels and terms. Twice the tolerance would be too
/// much.
inline double large_medium_slack(double radians) { return std::clamp(std::cbrt(radians / 200), 1.0, 1.35); }

/// From this tolerance on, the nested bases are kept in 16 bits. Tighter factors serve blocks of sources,
/// which read them less often.
inline constexpr double tightest_short_factors = 0.04;
/// A higher contrast than this would magnify their rounding, and cost iterations.
inline constexpr double strongest_short_contrast = 5;

/// Factors are made again for this many times the sources, if those repay tighter ones.
inline constexpr std::ptrdiff_t refactor_growth = 4;

/// What the coarse space may miss. More modes save iterations more cheaply than tighter compression does.
inline double space_tolerance(double tolerance) {
  return std::min(tolerance, std::max(0.0015, 5 * tolerance * tolerance));
}

/// The share of a radian by which a wave that crosses the coarse space may be off.
inline double phase_error(double tolerance) {
  const double missed = space_tolerance(tolerance);
  return std::min(2.0, 25 * missed) * missed;
}

/// Only below this space tolerance are the degrees beyond the cells the main error, and worth a sweep.
inline constexpr double remainder_tolerance = 0.01;

/// A medium up to this contrast may be left unfactored. Stronger ones can trap waves.
inline constexpr double weak_contrast = 0.3;
/// What factors save a weak medium that shifts the phase by so many radians, in products. Without them each
/// digit takes one iteration and half a one for each radian, and with them 1.3 products' worth. The error
/// estimate and a second grid about double that.
inline double saved_products(double phase, double digits) { return 2 * digits * (0.5 * phase - 0.3); }
/// The time that a preconditioner's set-up takes for this many modes, in the operations of a product.
inline double preconditioner_work(double modes) { return 2e8 + 500 * std::pow(modes, 1.5); }

/// Leaves merge into a cell up to this half-width, in radians of the local wave. Larger cells need fewer
/// modes per wavelength, but cost more each.
inline constexpr double widest_cell = 6;
/// The square of the wavenumber that a cell must resolve, from the background's and from the largest real
/// part and modulus of the local one. An evanescent wave gathers no phase, so it need not be followed as
/// closely as one that travels. Where the wave is slow to vary q is not, and their product needs about as
/// many modes as the background.
inline double resolved_square(double background, double real_part, double modulus) {
  return std::max({real_part, 0.5 * modulus, 1.2 * background});
}
/// With fewer degrees than this for each radian of half-width, a cell cannot hold the wave at all.
inline constexpr double least_degrees_per_radian = 0.8;
/// A cell is left out if a medium full of its like would take less than this share of the phase error.
inline constexpr double negligible_cell = 0.3;
/// The finest level's modes must hold the channels of the smallest box.
inline constexpr int fewest_modes = 28;

/// Of the blocks between channels, for a medium of this half-width and this largest norm of a cell's
/// strength. V's errors are multiplied by the norm of Q V, and HODLR would spend its terms on any that stood
/// out. The precision sets the floor.
inline double channel_accuracy(double tolerance, double radians, double strength, bool is_single) {
  return std::max(is_single ? 1e-7 : 1e-14,
                  0.1 * tolerance / (30 + radians + strength / std::max(1.0, radians)));
}

/// Condensing a level halves what is left for HODLR, and costs as much as all levels below. It stops paying
/// when about this many boxes are left.
inline constexpr int fewest_boxes = 24;
/// A box is condensed if that leaves at most this share of the channels.
inline constexpr double worthwhile_share = 0.8;
/// Errors in the channels that travel add up over many boxes. So however weak or small a box is, it keeps the
/// channels of this contrast, and of a box this many radians in half-width.
inline constexpr double least_contrast = 0.3;
inline constexpr double least_radians = 3;

/// The coarse space's size, and the factors' memory, as a preconditioner and over the modes to the power 1.5
/// for data. These are the low end of measured ones, since they serve to refuse what cannot fit.
inline constexpr double modes_per_square_radian = 0.5;
inline double preconditioner_bytes(double modes) {
  return modes * std::min(9 * std::sqrt(modes), 120 * std::log2(1 + modes));
}
inline constexpr double data_bytes_per_mode_power = 25;
/// The same for the whole matrix, whose blocks' terms grow like the root of the unknowns.
inline double fixed_terms_bytes(double unknowns, int terms) {
  return 16 * unknowns * std::min(terms * std::log2(1 + unknowns / 128), 3 * std::sqrt(unknowns));
}
inline double full_factor_bytes(double unknowns, double tolerance) {
  return -10 * std::log10(tolerance) * std::pow(unknowns, 1.5);
}
/// Tables may take this much during the set-up, or as much as the rank keeps afterwards.
inline constexpr double least_table_bytes = 32e6;

/// The check of a direct solver on points. One solve may happen to be small where an entry is missing.
inline constexpr int checked_solves = 2;
/// A row crosses a block on every level, and each may be off by the tolerance.
inline constexpr double row_allowance = 10;
/// What rounding leaves of a residual, relative to the largest row, since blocks are not pivoted.
inline constexpr double solve_rounding = 1e-12;
/// Up to here the check sums all of a caller's entries, which is 67 million of them.
inline constexpr int most_summed_points = 8192;
/// Suspects cost a row of entries each, so these many are about a factorisation's worth.
inline constexpr std::size_t most_suspects = 512;
/// Large misses can hide smaller ones from the first check, but seldom from the second.
inline constexpr int factor_attempts = 3;

}  // namespace dafmm::tuning
