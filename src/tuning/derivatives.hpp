// Tuned constants of the derivatives of data, whose tolerance bounds the Jacobian in the Frobenius norm.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace dafmm::tuning {

/// The share of the tolerance for the forecast error of the grid.
inline constexpr double derivative_grid_share = 0.5;
/// How much the products of a change's tail with the other three count. These and the other factors here were
/// fitted on empty, smooth, rough and layered images, for errors of a quarter to two thirds of the tolerance.
inline constexpr double change_aliasing_share = 0.4;
inline constexpr double induced_share = 0.5;
inline constexpr double point_share = 0.8;
/// With a flux, direct fields hold only the cells' modes, and meet what those and the channels lack at first
/// order. So a leaf's forecast counts the first of these times, and both get the second share of their
/// tolerance.
inline constexpr double flux_field_gain = 2;
inline constexpr double flux_field_share = 0.3;
/// A leaf's part of the error falls with about this power of its width.
inline constexpr double derivative_convergence = 4;

/// The fields meet the channels' errors at first order, unlike the data, and more so in a medium of high
/// contrast.
inline double field_channel_tolerance(double tolerance, double contrast) {
  return 0.9 * std::pow(tolerance, 0.6) / (1 + 0.15 * std::min(contrast, 1.0));
}
/// HODLR's tolerance is that for data over this. The field within a strong medium feels more of its error.
inline double field_hodlr_gain(double contrast) { return 1 + std::min(contrast, 1.0); }
/// The share of the tolerance for what a cell's modes miss of a wave that comes in.
inline constexpr double incoming_wave_share = 0.3;
/// Of HODLR's tolerance: V between two top clusters.
inline constexpr double top_coupling_share = 0.15;
/// A top cluster counts as at least this share of the strongest, so that an empty one stays within single
/// precision.
inline constexpr double least_top_strength = 1e-12;

/// The margin on the estimate. It rests on one random row, and the finer nodes lack the finest changes too.
inline constexpr double derivative_margin = 1.6;

/// Data use the grid and factors of the derivatives unless that has this many times the unknowns of their
/// own. A step of an inversion then factors once, and no call for data costs much more for following a
/// gradient.
inline constexpr double shared_grid_growth = 1.5;
/// Operations for a source's field from the factors, and its sums, in those of a product.
inline constexpr double direct_field_work = 0.2;

/// The fields of one tile of sources take at most this much on a rank, and this share of the memory. Two
/// tiles are kept.
inline constexpr double tile_bytes = 8e8;
inline constexpr double tile_memory_share = 0.1;
/// Fields from the factors take about this share of the memory of values at the nodes.
inline constexpr double shaped_field_share = 0.12;
/// A wider tile of them would grow with the square of its sources, where those lie in the medium.
inline constexpr std::ptrdiff_t widest_field_tile = 1024;
/// An iteration solves for each receiver if there are at most this many times the sources. Every later
/// product is then free of solves.
inline constexpr std::ptrdiff_t solved_receivers = 3;

}  // namespace dafmm::tuning
