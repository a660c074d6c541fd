// Products of a matrix stored in single precision with columns in double precision.
#include "dense/kernels.hpp"

#include <array>

#include "numerics/simd.hpp"

namespace dafmm {
namespace {

/// Columns of the matrix that share one pass over the vector.
constexpr int group = 4;
/// Reals in a cache line. Each line read prefetches its like in the next group.
constexpr int line_reals = 16;
/// Rows in a strip, whose share of the vectors stays in cache.
constexpr Index strip_rows = 1024;

// The loops run over real and imaginary parts alike, against the vector and a copy of it that is turned by a
// right angle, so that they need no shuffles.

template <int Count>
DAFMM_INLINE void dot_group(const float* a, Index stride, Index length, const double* conjugate,
                            const double* swapped, Complex* out) {
  std::array<std::array<double, line_reals>, Count> real{};
  std::array<std::array<double, line_reals>, Count> imag{};
  const Index whole = length - length % line_reals;
  for (Index i = 0; i < whole; i += line_reals) {
#pragma GCC unroll 4
    for (int j = 0; j < Count; ++j) {
      __builtin_prefetch(a + (j + group) * stride + i, 0, 2);
#pragma omp simd
      for (int lane = 0; lane < line_reals; ++lane) {
        real[j][lane] += a[j * stride + i + lane] * conjugate[i + lane];
        imag[j][lane] += a[j * stride + i + lane] * swapped[i + lane];
      }
    }
  }
  for (int j = 0; j < Count; ++j) {
    double x = 0;
    double y = 0;
#pragma omp simd reduction(+ : x, y)
    for (int lane = 0; lane < line_reals; ++lane) {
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
DAFMM_INLINE void add_transposed(const float* a, Index stride, Index rows, Index columns, double sign,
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
  const Index whole = length - length % line_reals;
  for (Index i = 0; i < whole; i += line_reals) {
    for (int j = 0; j < Count; ++j) __builtin_prefetch(a + (j + group) * stride + i, 0, 2);
#pragma omp simd
    for (int lane = 0; lane < line_reals; ++lane) add(i + lane);
  }
  for (Index i = whole; i < length; ++i) add(i);
}

/// out += sign a x, for a strip. The stride counts reals.
DAFMM_INLINE void add_plain(const float* a, Index stride, Index rows, Index columns, double sign,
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

}  // namespace

void mixed_product_by_columns(const DenseProduct<Complex, SingleComplex>& p) {
  for (Index j = 0; j < p.columns && p.update == Update::assign; ++j)
    std::fill_n(p.out_column(j), p.rows, 0.0);
  const bool plain = p.form == Form::plain;
  const double sign = p.update == Update::subtract ? -1 : 1;
  const Index height = plain ? p.rows : p.depth;
  for (Index start = 0; start < height; start += strip_rows) {
    const Index rows = std::min(strip_rows, height - start);
    const auto* strip = reinterpret_cast<const float*>(p.a + start);
    for (Index j = 0; j < p.columns; ++j) {
      if (plain)
        vectorised<add_plain>(strip, 2 * p.a_stride, rows, p.depth, sign, p.b_column(j),
                              p.out_column(j) + start);
      else
        vectorised<add_transposed>(strip, 2 * p.a_stride, rows, p.rows, sign, p.b_column(j) + start,
                                   p.out_column(j));
    }
  }
}

}  // namespace dafmm
