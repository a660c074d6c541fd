// The means of exponentials against a leaf's shape functions, one direction at a time. Each shape has a unit
// integral here, so these apply to charges.
#pragma once

#include "grid/leaf_basis.hpp"

namespace dafmm::volume {

/// Entry (m, a) is the mean of exp(i radians[m] (1 + t)) against the shape of place a on [-1, 1], however
/// steep that wave is. In reverse order, the columns belong to exp(i radians[m] (1 - t)).
Matrix wave_means(fmm::NodeLattice nodes, const Vector& radians);

/// Entry (m, j) is the product of the means of node j in x and in y.
Matrix node_means(fmm::NodeLattice nodes, const Matrix& along_x, const Matrix& along_y);

/// Entry (m, a) is the mean of exp(i radians[m] |t - place|).
Matrix point_means(const grid::LeafBasis& basis, const Vector& radians, double place);

/// Column a + c times the number of places is the mean of exp(i radians[m] |t - t'|) against shapes a and c.
Matrix pair_means(const grid::LeafBasis& basis, const Vector& radians);

/// Entry (i, a) is the charge of place i on the lower or upper half of [-1, 1], for a unit one of place a.
RealMatrix half_charges(const grid::LeafBasis& basis, int half);

}  // namespace dafmm::volume
