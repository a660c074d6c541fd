// The vectors that batched products read and add to.
#pragma once

#include <array>

#include "numerics/matrix.hpp"

namespace dafmm {

/// A view of up to three matrices, one above the other. A product can so work in its caller's own arrays. No
/// piece may cross from one matrix to the next.
template <class Entry>
class WorkVectors {
 public:
  using Scalar = Entry;
  using View = Eigen::Ref<MatrixOf<Scalar>>;

  explicit WorkVectors(View only) : WorkVectors(only, only, only) {}
  WorkVectors(View top, View middle, View bottom)
      : data_{top.data(), middle.data(), bottom.data()},
        strides_{top.outerStride(), middle.outerStride(), bottom.outerStride()},
        starts_{0, top.rows(), top.rows() + middle.rows()},
        columns_(top.cols()) {}

  Index cols() const { return columns_; }
  Scalar* at(Index row, Index column) const {
    const int k = matrix_of(row);
    return data_[k] + column * strides_[k] + (row - starts_[k]);
  }
  auto middleRows(Index row, Index count) const {  // NOLINT(readability-identifier-naming): as in Eigen
    return Eigen::Map<MatrixOf<Scalar>, 0, Eigen::OuterStride<>>(
        at(row, 0), count, columns_, Eigen::OuterStride<>(strides_[matrix_of(row)]));
  }

 private:
  int matrix_of(Index row) const { return (row >= starts_[1] ? 1 : 0) + (row >= starts_[2] ? 1 : 0); }

  std::array<Scalar*, 3> data_;
  std::array<Index, 3> strides_;
  std::array<Index, 3> starts_;
  Index columns_;
};

}  // namespace dafmm
