#include "numerics/lu.hpp"

extern "C" {
void zgetrf_(const int* m, const int* n, dafmm::Complex* a, const int* lda, int* pivots, int* info);
void zgetrs_(const char* trans, const int* n, const int* count, const dafmm::Complex* a, const int* lda,
             const int* pivots, dafmm::Complex* b, const int* ldb, int* info, std::size_t trans_length);
}

namespace dafmm {

Lu::Lu(Matrix matrix) : factors_(std::move(matrix)), pivots_(factors_.rows()) {
  const int n = static_cast<int>(factors_.rows());
  int info = 0;
  if (n > 0) zgetrf_(&n, &n, factors_.data(), &n, pivots_.data(), &info);
  singular_ = info != 0;
}

Matrix Lu::solve(Matrix right_hand_sides) const {
  const int n = static_cast<int>(factors_.rows());
  const int count = static_cast<int>(right_hand_sides.cols());
  int info = 0;
  if (n > 0 && count > 0) {
    zgetrs_("N", &n, &count, factors_.data(), &n, pivots_.data(), right_hand_sides.data(), &n, &info, 1);
  }
  return right_hand_sides;
}

}  // namespace dafmm
