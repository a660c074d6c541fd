// Tuned constants of the iteration, the error estimate and refinement.
#pragma once

#include <algorithm>
#include <cstddef>

namespace dafmm::tuning {

/// Restarts stall on these indefinite systems. PETSc allocates the basis as it grows, so a long one costs
/// nothing until it is used.
inline constexpr int restart = 500;
/// PETSc does clear three square matrices of that size, which is a fifth of a small solve. With the default
/// preconditioner and no flux, even resonant media take far fewer iterations than this.
inline constexpr int quick_restart = 150;
inline constexpr int most_iterations = 2000;
/// Modified Gram-Schmidt is stable in one sweep of BLAS calls, but needs a reduction for each vector.
/// So it serves up to this many ranks, on one machine.
inline constexpr int most_ranks_for_modified_gram_schmidt = 32;
/// No residual can be counted on to go lower.
inline constexpr double least_residual = 1e-14;

/// Rounding in the preconditioner can leave the true residual above the one that the iteration saw, and a
/// further round or two remove that. Each must ask for some gain, and a later one for enough to be the last.
inline constexpr int most_rounds = 3;
inline constexpr double first_round_factor = 0.99;
inline constexpr double later_round_factor = 0.3;
/// A method that reports success is believed while the true residual is within this factor of its goal.
inline constexpr double residual_slack = 100;

/// The errors of the product and of the residual grow with the phase that a medium adds, about its contrast
/// times its half-width in radians. Their shares of the tolerance allow for 150, and shrink by this beyond.
inline double phase_gain(double radians) { return 1 + std::max(0.0, radians - 150) / 50; }

/// A step's product in single precision, relative to its result, for a matrix with about this norm.
inline double single_product_error(double norm) { return 2e-8 * (10 + norm); }
/// What such a step may add to the residual, as a share of the goal. Errors of different steps are unrelated.
inline constexpr double rough_step_share = 0.3;
/// A solve that takes longer has met a resonance, which would magnify those errors.
inline constexpr int most_relaxed_steps = 30;

/// Sources that are solved at once. Wider blocks gain little in the products, and lengthen the basis.
inline constexpr std::ptrdiff_t widest_block = 8;
/// On one rank. It bounds the memory of a block's Krylov basis.
inline constexpr std::ptrdiff_t values_per_block = 1 << 20;

/// One source's error is at most the root of this many times that of their random mixture.
inline constexpr std::ptrdiff_t sources_per_estimate = 32;
/// The estimate's order. Across a jump the error falls only with a power of the order, and low orders are the
/// ones used there.
inline int estimate_order(int order, bool is_smooth) { return order + (order < 12 && !is_smooth ? 3 : 2); }
/// The estimate is multiplied by this, since its own solve is rough, and its extrapolation no more than that.
inline constexpr double estimate_margin = 1.25;
/// The far field's error is sampled about once for each lobe of a pattern with this accuracy, which finds its
/// size.
inline constexpr double estimate_pattern_accuracy = 0.1;
inline int estimate_directions(int orders) { return orders + 8; }
/// Where it stands alone, it gets this further margin. Those samples, and the user's, may miss the peaks.
inline constexpr double far_field_margin = 3;
/// The residual of the estimate's own solve, which then has an error of a few tens of percent.
inline double rough_residual(double smallest_singular_value) {
  return std::clamp(0.3 * smallest_singular_value, 1e-4, 0.2);
}
/// Where q has edges, V damps most of the right-hand side. What an iteration has left of a resonance is some
/// hundred times smaller, and may decide the error.
inline double rough_residual_with_edges(double smallest_singular_value) {
  return std::max(0.003 * smallest_singular_value, 1e-4);
}
/// After solves of up to this many iterations it needs only one or two, and their memory does not matter.
inline constexpr int longest_flexible_solve = 12;
/// For a residual no smaller than this, it first tries so many. PETSc would otherwise allocate twenty
/// vectors.
inline constexpr double brief_residual = 0.03;
inline constexpr int rough_trial = 3;
/// Its restart. PETSc clears two square matrices of this size, which takes longer than a few iterations.
inline int rough_restart(int longest_solve) { return std::min(restart, 30 + 2 * longest_solve); }
/// Stands for the preconditioned matrix's smallest singular value where the iteration does not tell it.
inline constexpr double unknown_singular_value = 0.01;

/// One step of refinement asks for no smaller a factor. The forecasts are not to be trusted further.
inline constexpr double strongest_refinement = 1e-4;
/// What has amplified the error of a first grid does the same to those of the product and the residual, which
/// the estimate sees only in part. So they both get this further factor, which costs little.
inline constexpr double amplified_share = 0.1;
/// Refinement gives up unless a grid's error is below this share of the last one's.
inline constexpr double least_progress = 0.8;
/// An error of more than this many residuals is not the residual's fault.
inline double largest_amplification(double smallest_singular_value) {
  return 10 / std::max(smallest_singular_value, 0.01);
}

/// Direct sums cost about half a microsecond for each point and leaf, and a singular integral for each point.
inline bool few_enough_for_direct_sums(std::ptrdiff_t points, std::ptrdiff_t leaves) {
  return leaves == 0 || points * (leaves + 1000) <= 200000 + 200 * leaves;
}

/// If the background absorbs, the far field weighs the near side of the medium exponentially more than the
/// far one. The first is the root's half-width, in lengths of decay, up to which a series that is made from
/// it keeps its digits. Up to the second, the tolerance bounds the far field, and beyond it there is none.
inline constexpr double deepest_series_decay = 2;
inline constexpr double deepest_far_field_decay = 15;
/// The logarithm of the largest and smallest incident wave whose squares can still be summed.
inline constexpr double most_wave_growth = 300;

/// The density, a Krylov basis, the product's work vector, and the same at the estimate's order.
inline constexpr double bytes_per_unknown = 800;
/// What is kept for other kinds of solve is dropped if it and the present grid take more of the memory than
/// this.
inline constexpr double idle_memory_share = 0.25;
/// For a volume: V, the nodes and one Mat. The caller's solver comes on top.
inline constexpr double volume_bytes_per_unknown = 200;
/// From this many unknowns on a solve takes more than a few seconds, and the user of an image is told what
/// two digits fewer would cost, as long as any are left.
inline constexpr double costly_unknowns = 5e5;
inline constexpr double looser_tolerance = 100;
inline constexpr double loosest_advice = 0.11;
/// Fewer digits are suggested only if they save this factor in unknowns.
inline constexpr double worthwhile_saving = 1.5;
/// The medium counts as cut off if q at the domain's edge exceeds this share of its largest value.
inline constexpr double cut_off_contrast = 1e-3;
/// Speeds of sound in m/s, from heavy gases to diamond. A real q that lies between them all over the domain
/// is more likely a map of speeds than a contrast.
inline constexpr double lowest_sound_speed = 100;
inline constexpr double highest_sound_speed = 2e4;

}  // namespace dafmm::tuning
