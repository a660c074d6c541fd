// LU factors with partial pivoting, from LAPACK.
#pragma once

#include <vector>

#include "numerics/matrix.hpp"

namespace dafmm {

class Lu {
 public:
  Lu() = default;
  explicit Lu(Matrix matrix);

  bool singular() const { return singular_; }
  Matrix solve(Matrix right_hand_sides) const;

 private:
  Matrix factors_;
  std::vector<int> pivots_;
  bool singular_ = false;
};

}  // namespace dafmm
