// Eigenvalues and eigenvectors of a real symmetric matrix, from LAPACK.
#pragma once

#include "numerics/matrix.hpp"

namespace dafmm {

/// Overwrites `matrix` with its eigenvectors, and returns their eigenvalues, which ascend.
RealVector diagonalise(RealMatrix& matrix);

}  // namespace dafmm
