// Eigenvalues and eigenvectors from LAPACK.
#pragma once

#include "numerics/matrix.hpp"

namespace dafmm {

/// Overwrites a symmetric matrix with its eigenvectors, and returns their eigenvalues, which ascend.
RealVector diagonalise(RealMatrix& matrix);
/// The same for any matrix, in no order.
Vector diagonalise(Matrix& matrix);

}  // namespace dafmm
