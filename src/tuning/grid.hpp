// Tuned constants of the grid rules and of the search for a medium's features.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace dafmm::tuning {

/// Without a feature size, the domain is scanned for features this many times narrower than itself.
inline constexpr double features_across = 1000;
/// Samples of that scan across the narrowest feature, so that one of them always lies well inside it.
inline constexpr double samples_per_feature = 1.5;

/// However small q is, a leaf spans no more than this many radians of half-width per order: beyond that V no
/// longer damps what the basis misses.
inline constexpr double radians_per_order = 0.75;
/// Below this order the far field's cost for each leaf outweighs any saving in nodes.
inline constexpr int lowest_order = 6;
/// The paper's order, for its grid rule.
inline constexpr int papers_order = 8;

/// Higher orders than this never came out cheaper, and forecasting them takes time. In a medium of many
/// radians that time does not count, and a few more orders can spare a whole level of leaves.
inline int highest_order(double tolerance, double radians) {
  return std::clamp(static_cast<int>(std::lround(6 - 2 * std::log10(tolerance))), radians > 250 ? 18 : 10,
                    22);
}

/// The cost of a solve, in complex multiplications per product: for each leaf its near field, far field and
/// vector work, and for each level its tables.
inline double grid_cost(int order, double leaves, int levels) {
  const double size = order * order;
  return leaves * (1.5 * size * size + 3e4 + 300 * size) + levels * 3e4 * size;
}

/// A further factor on the grid's share where q is smooth. A wider margin costs little there, and focusing
/// grows with the medium's half-width in radians.
inline double smooth_margin(double radians) { return std::min({0.5, 4 / std::sqrt(radians), 70 / radians}); }

/// The same where an estimate follows, and mends the few grids that fall short. A small medium focuses
/// little, and its forecasts are about ten times its errors. Among many sources some do focus, and are found
/// only when many others have been solved in vain.
inline double checked_margin(double radians, std::ptrdiff_t sources) {
  return std::max(smooth_margin(radians), (sources >= 32 ? 0.4 : 1) * std::min(4.0, 70 / radians));
}

/// The same where pixels have kinks. They lie all over an image, so that the errors of many leaves add up.
inline constexpr double pixel_margin = 0.4;

/// About the size of G across a medium of this half-width in radians.
inline double typical_green(double radians) { return 0.2 / std::sqrt(1 + radians); }

/// If the background absorbs, a faint part of the medium that lies upstream meets a stronger wave, and the
/// far field weighs it more again. `decay` is the root's half-width in lengths of decay.
inline double upstream_gain(double decay) { return std::exp(std::min(2 * decay, 14.0)); }

/// A leaf holds an edge if this share of q lies beyond all the degrees sampled. Smooth media stay far below.
inline constexpr double edge_roughness = 1e-3;
/// The root-mean-square share of a unit jump that can hide between an edge and the outermost nodes.
inline constexpr double sliver = 0.03;
/// A forecast below this share of a leaf's measured error has missed the cause, and cannot be calibrated.
inline constexpr double least_forecast = 1e-3;
/// Whether a box's mean of q may be trusted to bound the unknowns. One sample on a small feature would make a
/// large box seem filled.
inline bool fills_box(int level, double roughness, double size) {
  return level >= 6 || roughness < 0.01 * size;
}
/// A peak of q that grows this much on each of three levels is a pole. 1 / r doubles.
inline constexpr double pole_growth = 1.8;
/// One step of refinement multiplies the leaves by no more than splitting them all would, with room for
/// balance.
inline constexpr double most_growth = 4.5;
/// A finer grid keeps the ranks' regions, and so its factors, while the busiest rank has at most this many
/// times the work that it could have. Factoring takes from a third to most of a solve.
inline constexpr double kept_imbalance = 1.3;
/// A new medium keeps the grid while the forecasts exceed what is allowed by no more than this, and the
/// leaves are no more than this much too wide for the wave. The forecasts have margins, and the estimate has
/// the last word.
inline constexpr double kept_grid_slack = 2;
inline constexpr double kept_wave_slack = 1.1;
/// It gets a new grid if it fills less than this share of the leaves, or has less than this share of the
/// forecast errors. A grid of half the size would then do.
inline constexpr double least_used_leaves = 0.5;
inline constexpr double least_kept_load = 0.03;
/// A point source shapes the boxes within this many half-widths. Further out it is as smooth as a plane wave.
inline constexpr double source_reach = 3;

}  // namespace dafmm::tuning
