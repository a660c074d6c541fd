#include "hodlr/mixed_product.hpp"

#include <array>

#include "numerics/simd.hpp"

namespace dafmm::hodlr {
namespace {

/// Up to this many right-hand sides, widening the matrix for zgemm costs more than it saves.
constexpr Index few_columns = 4;
/// Columns of the matrix that share one pass over the vector.
constexpr int group = 4;
/// Reals in a cache line. Each line read prefetches its like in the next group.
constexpr int lanes = 16;
/// Rows in a strip, whose share of the vectors stays in cache.
constexpr Index strip_rows = 1024;

// The loops run over real and imaginary parts alike, against the vector and a copy of it that is turned by a
// right angle, so that they need no shuffles.

template <int Count>
DAFMM_INLINE void dot_group(const float* a, Index stride, Index length, const double* conjugate,
                            const double* swapped, Complex* out) {
  std::array<std::array<double, lanes>, Count> real{};
  std::array<std::array<double, lanes>, Count> imag{};
  const Index whole = length - length % lanes;
  for (Index i = 0; i < whole; i += lanes) {
#pragma GCC unroll 4
    for (int j = 0; j < Count; ++j) {
      __builtin_prefetch(a + (j + group) * stride + i, 0, 2);
#pragma omp simd
      for (int lane = 0; lane < lanes; ++lane) {
        real[j][lane] += a[j * stride + i + lane] * conjugate[i + lane];
        imag[j][lane] += a[j * stride + i + lane] * swapped[i + lane];
      }
    }
  }
  for (int j = 0; j < Count; ++j) {
    double x = 0;
    double y = 0;
#pragma omp simd reduction(+ : x, y)
    for (int lane = 0; lane < lanes; ++lane) {
      x += real[j][lane];
      y += imag[j][lane];
    }
    for (Index i = whole; i < length; ++i) {
      x += a[j * stride + i] * conjugate[i];
      y += a[j * stride + i] * swapped[i];
    }
    out[j] += Complex(x, y);
  }
}

/// out += sign a^T x, for a strip. The stride counts reals.
DAFMM_VECTORISED void add_transposed(const float* a, Index stride, Index rows, Index columns, double sign,
                                     const Complex* x, Complex* out) {
  alignas(64) std::array<double, 2 * strip_rows> conjugate;
  alignas(64) std::array<double, 2 * strip_rows> swapped;
  for (Index i = 0; i < rows; ++i) {
    conjugate[2 * i] = swapped[2 * i + 1] = sign * x[i].real();
    swapped[2 * i] = sign * x[i].imag();
    conjugate[2 * i + 1] = -sign * x[i].imag();
  }
  Index j = 0;
  for (; j + group <= columns; j += group)
    dot_group<group>(a + j * stride, stride, 2 * rows, conjugate.data(), swapped.data(), out + j);
  for (; j < columns; ++j)
    dot_group<1>(a + j * stride, stride, 2 * rows, conjugate.data(), swapped.data(), out + j);
}

template <int Count>
DAFMM_INLINE void combine_group(const float* a, Index stride, Index length, const Complex* x, double* by_real,
                                double* by_imag) {
  std::array<Complex, Count> weight;
  std::copy_n(x, Count, weight.begin());
  const auto add = [&](Index i) __attribute__((always_inline)) {
    double first = by_real[i];
    double second = by_imag[i];
#pragma GCC unroll 4
    for (int j = 0; j < Count; ++j) {
      first += a[j * stride + i] * weight[j].real();
      second += a[j * stride + i] * weight[j].imag();
    }
    by_real[i] = first;
    by_imag[i] = second;
  };
  const Index whole = length - length % lanes;
  for (Index i = 0; i < whole; i += lanes) {
    for (int j = 0; j < Count; ++j) __builtin_prefetch(a + (j + group) * stride + i, 0, 2);
#pragma omp simd
    for (int lane = 0; lane < lanes; ++lane) add(i + lane);
  }
  for (Index i = whole; i < length; ++i) add(i);
}

/// out += sign a x, for a strip. The stride counts reals.
DAFMM_VECTORISED void add_plain(const float* a, Index stride, Index rows, Index columns, double sign,
                                const Complex* x, Complex* out) {
  alignas(64) std::array<double, 2 * strip_rows> by_real;
  alignas(64) std::array<double, 2 * strip_rows> by_imag;
  std::fill_n(by_real.begin(), 2 * rows, 0.0);
  std::fill_n(by_imag.begin(), 2 * rows, 0.0);
  Index j = 0;
  for (; j + group <= columns; j += group)
    combine_group<group>(a + j * stride, stride, 2 * rows, x + j, by_real.data(), by_imag.data());
  for (; j < columns; ++j)
    combine_group<1>(a + j * stride, stride, 2 * rows, x + j, by_real.data(), by_imag.data());
  for (Index i = 0; i < rows; ++i)
    out[i] += sign * Complex(by_real[2 * i] - by_imag[2 * i + 1], by_real[2 * i + 1] + by_imag[2 * i]);
}

void multiply_directly(Form form, const ConstViewOf<SingleComplex>& a, const ConstMatrixView& b,
                       Update update, MatrixView& out) {
  if (update == Update::assign) out.setZero();
  const double sign = update == Update::subtract ? -1 : 1;
  const Index stride = 2 * a.outerStride();
  for (Index start = 0; start < a.rows(); start += strip_rows) {
    const Index rows = std::min(strip_rows, a.rows() - start);
    const auto* strip = reinterpret_cast<const float*>(a.data() + start);
    for (Index j = 0; j < b.cols(); ++j) {
      if (form == Form::plain)
        add_plain(strip, stride, rows, a.cols(), sign, b.col(j).data(), out.col(j).data() + start);
      else
        add_transposed(strip, stride, rows, a.cols(), sign, b.col(j).data() + start, out.col(j).data());
    }
  }
}

DAFMM_VECTORISED void widen(const float* values, Index count, double* out) {
  for (Index i = 0; i < count; ++i) out[i] = values[i];
}

void multiply_widened(Form form, const ConstViewOf<SingleComplex>& a, const ConstMatrixView& b, Update update,
                      MatrixView& out) {
  constexpr Index panel_rows = 256;
  Matrix buffer(std::min(panel_rows, a.rows()), a.cols());
  for (Index start = 0; start < a.rows(); start += panel_rows) {
    const Index rows = std::min(panel_rows, a.rows() - start);
    for (Index j = 0; j < a.cols(); ++j)
      widen(reinterpret_cast<const float*>(a.col(j).data() + start), 2 * rows,
            reinterpret_cast<double*>(buffer.col(j).data()));
    if (form == Form::plain)
      Dense<Complex>::multiply(form, buffer.topRows(rows), b, update, out.middleRows(start, rows));
    else
      Dense<Complex>::multiply(form, buffer.topRows(rows), b.middleRows(start, rows),
                               start > 0 && update == Update::assign ? Update::add : update, out);
  }
}

}  // namespace

void multiply_mixed(Form form, const ConstViewOf<SingleComplex>& a, const ConstMatrixView& b, Update update,
                    MatrixView out) {
  if (a.size() == 0) {
    if (update == Update::assign) out.setZero();
  } else if (b.cols() <= few_columns) {
    multiply_directly(form, a, b, update, out);
  } else if (!try_wide_product<Complex, SingleComplex>({form, update, false, out.rows(), out.cols(), b.rows(),
                                                        a.data(), a.outerStride(), b.data(), b.outerStride(),
                                                        out.data(), out.outerStride()})) {
    multiply_widened(form, a, b, update, out);
  }
}

}  // namespace dafmm::hodlr
