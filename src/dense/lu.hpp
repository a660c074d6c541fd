// LU factors with partial pivoting, from LAPACK.
#pragma once

#include <vector>

#include "numerics/matrix.hpp"

namespace dafmm {

class Lu {
 public:
  Lu() = default;
  explicit Lu(Matrix matrix);

  /// Throws InputError if the matrix is singular, or its factors are not finite.
  Matrix solve(Matrix right_hand_sides) const;

 private:
  Matrix factors_;
  std::vector<int> pivots_;
  bool usable_ = true;
};

}  // namespace dafmm
