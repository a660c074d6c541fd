#include "dense/lu.hpp"

#include "dense/lapack.hpp"

namespace dafmm {

Lu::Lu(Matrix matrix) : factors_(std::move(matrix)), pivots_(factors_.rows()) {
  const int n = static_cast<int>(factors_.rows());
  usable_ = n == 0 || (LAPACKE_zgetrf_work(LAPACK_COL_MAJOR, n, n, factors_.data(), n, pivots_.data()) == 0 &&
                       factors_.allFinite());
}

Matrix Lu::solve(Matrix right_hand_sides) const {
  require_finite_factors(usable_);
  const int n = static_cast<int>(factors_.rows());
  const int count = static_cast<int>(right_hand_sides.cols());
  if (n > 0 && count > 0)
    LAPACKE_zgetrs_work(LAPACK_COL_MAJOR, 'N', n, count, factors_.data(), n, pivots_.data(),
                        right_hand_sides.data(), n);
  return right_hand_sides;
}

}  // namespace dafmm
