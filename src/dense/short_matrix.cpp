#include "dense/short_matrix.hpp"

#include <limits>

#include "dense/kernels.hpp"
#include "dense/operation_count.hpp"
#include "numerics/simd.hpp"

namespace dafmm {
namespace {

DAFMM_INLINE void round_column(const float* __restrict from, Index count, std::int16_t* __restrict to,
                               double* unit) {
  float largest = 0;
#pragma omp simd reduction(max : largest)
  for (Index i = 0; i < count; ++i) largest = std::max(largest, std::abs(from[i]));
  *unit = 1.0 * largest / std::numeric_limits<std::int16_t>::max();
  const double factor = largest > 0 ? 1 / *unit : 0;
#pragma omp simd
  for (Index i = 0; i < count; ++i)
    to[i] = static_cast<std::int16_t>(static_cast<int>(factor * from[i] + std::copysign(0.5, from[i])));
}

DAFMM_INLINE void widen_parts(const std::int16_t* __restrict from, Index count, float* __restrict to) {
#pragma omp simd
  for (Index i = 0; i < count; ++i) to[i] = from[i];
}

}  // namespace

ShortMatrix::ShortMatrix(const ConstViewOf<SingleComplex>& a)
    : rows_(a.rows()),
      parts_((2 * rows_ + short_padding - 1) / short_padding * short_padding, a.cols()),
      units_(a.cols()) {
  parts_.bottomRows(parts_.rows() - 2 * rows_).setZero();
  for (Index j = 0; j < a.cols(); ++j) {
    vectorised<round_column>(reinterpret_cast<const float*>(a.col(j).data()), 2 * rows_, parts_.col(j).data(),
                             &units_[j]);
  }
}

MatrixOf<SingleComplex> ShortMatrix::widened() const {
  MatrixOf<SingleComplex> wide(parts_.rows() / 2, cols());
  vectorised<widen_parts>(parts_.data(), parts_.size(), reinterpret_cast<float*>(wide.data()));
  return wide;
}

void ShortMatrix::add_product(Form form, const ConstMatrixView& x, MatrixView out) const {
  if (parts_.size() == 0) return;
  const bool plain = form == Form::plain;
  if (x.cols() > most_unpacked_columns) {
    if (plain)
      return multiply(form, widened().topRows(rows_), Matrix(units_.asDiagonal() * x), Update::add, out);
    Matrix sums(cols(), x.cols());
    multiply(form, widened().topRows(rows_), x, Update::assign, sums);
    out += units_.asDiagonal() * sums;
    return;
  }
  dense_operations += 8.0 * rows_ * cols() * x.cols();
  for (Index j = 0; j < x.cols(); ++j) {
    ShortProduct product{parts_.data(), parts_.rows(), units_.data(), rows_, cols()};
    (plain ? product.x : product.transposed_x) = x.col(j).data();
    (plain ? product.out : product.transposed_out) = out.col(j).data();
    add_short_product(product);
  }
}

void ShortMatrix::add_symmetric_product(const ConstMatrixView& x, MatrixView out) const {
  if (x.cols() > most_unpacked_columns) {
    add_product(Form::plain, x.bottomRows(cols()), out);
    return add_product(Form::transposed, x, out.bottomRows(cols()));
  }
  dense_operations += 16.0 * rows_ * cols() * x.cols();
  const Index first = rows_ - cols();
  for (Index j = 0; j < x.cols() && parts_.size() > 0; ++j) {
    add_short_product({parts_.data(), parts_.rows(), units_.data(), rows_, cols(), x.col(j).data() + first,
                       out.col(j).data(), x.col(j).data(), out.col(j).data() + first});
  }
}

}  // namespace dafmm
