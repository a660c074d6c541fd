#include "dense/eigenvalues.hpp"

#include <stdexcept>

#include "dense/lapack.hpp"

namespace dafmm {

RealVector diagonalise(RealMatrix& matrix) {
  const int n = static_cast<int>(matrix.rows());
  RealVector values(n);
  if (n == 0) return values;
  require_finite_factors(matrix.allFinite());
  const int status = LAPACKE_dsyevd(LAPACK_COL_MAJOR, 'V', 'U', n, matrix.data(), n, values.data());
  if (status == LAPACK_WORK_MEMORY_ERROR) throw std::bad_alloc();
  if (status != 0) throw std::runtime_error("LAPACK's symmetric eigenvalue solver did not converge");
  require_finite_factors(values.allFinite() && matrix.allFinite());
  return values;
}

Vector diagonalise(Matrix& matrix) {
  const int n = static_cast<int>(matrix.rows());
  Vector values(n);
  if (n == 0) return values;
  require_finite_factors(matrix.allFinite());
  Matrix vectors(n, n);
  const int status = LAPACKE_zgeev(LAPACK_COL_MAJOR, 'N', 'V', n, matrix.data(), n, values.data(), nullptr, 1,
                                   vectors.data(), n);
  if (status == LAPACK_WORK_MEMORY_ERROR) throw std::bad_alloc();
  if (status != 0) throw std::runtime_error("LAPACK's eigenvalue solver did not converge");
  matrix = std::move(vectors);
  return values;
}

}  // namespace dafmm
