#include "dense/symmetric_eigen.hpp"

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

}  // namespace dafmm
