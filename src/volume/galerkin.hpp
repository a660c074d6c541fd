// The Galerkin matrix of V between leaves with a rim.
#pragma once

#include "tree/box.hpp"
#include "volume/quadrature.hpp"

namespace dafmm::volume {

/// Entry (i, j) is the mean, against the target's shape function i, of the potential of the source's shape
/// function j. The leaves are near each other and at most one level apart. Does not communicate.
///
/// Collocation would not do: only this matrix keeps the gradient of the potential of a divergence bounded by
/// the vector field itself, on which the equation's stability rests at high contrast.
Matrix galerkin_table(const LeafShape& source, const tree::Placement& placement, double accuracy);

}  // namespace dafmm::volume
