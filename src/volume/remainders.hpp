// What the plain_parts() of sources and receivers lack among layers or with a period. Every function is
// collective, and adds nothing in open space.
#pragma once

#include "grid/grid.hpp"

namespace dafmm::volume {

/// Adds to column j of `fields`, at this rank's nodes, the sum over the sources k of weights(k, j) times
/// their remainder.
void add_remainders(const grid::Grid& grid, std::span<const background::Source> sources,
                    const Matrix& weights, double accuracy, MatrixView fields);

/// The transpose: adds to entry (k, j) this rank's term of what receivers[k] measures of densities.col(j).
void add_measured_remainders(const grid::Grid& grid, std::span<const background::Source> receivers,
                             ConstMatrixView densities, double accuracy, MatrixView data);

/// Adds what the images of this rank's own points lack of the potentials there.
void add_remainders_at(const grid::Grid& grid, std::span<const Point> points, ConstMatrixView densities,
                       double accuracy, MatrixView values);

}  // namespace dafmm::volume
