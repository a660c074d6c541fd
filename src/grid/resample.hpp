// Moves leaf polynomials from one set of nodes to another.
#pragma once

#include "grid/grid.hpp"

namespace dafmm::grid {

/// `values` holds any number of leaves of `from`. The result holds their polynomials' values
/// at the nodes of `to`, after an L2 projection if `to` has the lower order.
Vector resample(const LeafBasis& from, const LeafBasis& to, const Vector& values);
/// The same for a density, whose unknowns need not be its values.
Vector resample_density(const LeafBasis& from, const LeafBasis& to, const Vector& density);

/// Collective. Interpolates each column onto a grid whose leaves lie in those of `from`. Other leaves get
/// zeros.
Matrix transfer(const Grid& from, const Grid& to, const Matrix& values);

}  // namespace dafmm::grid
