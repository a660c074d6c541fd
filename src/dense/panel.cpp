#include "dense/panel.hpp"

#include <bit>

#include "numerics/simd.hpp"

namespace dafmm {
namespace {

template <class Real>
DAFMM_INLINE double sum_of_squares(const Real* values, Index count) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (Index i = 0; i < count; ++i) sum += static_cast<double>(values[i]) * values[i];
  return sum;
}

template <class Real>
DAFMM_INLINE void add_squares(const std::complex<Real>* values, Index count, double weight, double* sums) {
  for (Index i = 0; i < count; ++i)
    sums[i] += weight * (values[i].real() * values[i].real() + values[i].imag() * values[i].imag());
}

template <class Real>
DAFMM_INLINE Index position_of_largest(const Real* parts, Index count) {
  // Maxima vectorise but their positions do not, so first find the best chunk.
  constexpr Index chunk = 128;
  // Sizes are in the order of their bits, and every compiler vectorises a maximum of integers.
  using Bits = std::conditional_t<sizeof(Real) == 4, std::int32_t, std::int64_t>;
  const auto size = [parts](Index i) {
    return std::bit_cast<Bits>(std::abs(parts[2 * i]) + std::abs(parts[2 * i + 1]));
  };
  Bits largest = 0;
  Index position = 0;
  for (Index start = 0; start < count; start += chunk) {
    const Index end = std::min(start + chunk, count);
    Bits local = 0;
    for (Index i = start; i < end; ++i) local = std::max(local, size(i));
    if (local > largest) {
      largest = local;
      position = start;
    }
  }
  while (position + 1 < count && size(position) < largest) ++position;
  return position;
}

template <class Real>
DAFMM_INLINE void scale_parts(Real real, Real imag, const Real* parts, Index count, Real* out) {
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    const Real x = parts[2 * i];
    const Real y = parts[2 * i + 1];
    out[2 * i] = real * x - imag * y;
    out[2 * i + 1] = real * y + imag * x;
  }
}

DAFMM_INLINE double largest_real(const double* values, Index count) {
  double largest = 0;
#pragma omp simd reduction(max : largest)
  for (Index i = 0; i < count; ++i) largest = std::abs(values[i]) > largest ? std::abs(values[i]) : largest;
  return largest;
}

DAFMM_INLINE void narrow_reals(const double* values, Index count, double factor, float* out) {
  for (Index i = 0; i < count; ++i) {
    const double value = factor * values[i];
    out[i] = static_cast<float>(std::abs(value) < 1e-6 ? 0 : value);
  }
}

DAFMM_INLINE void widen_reals(const float* values, Index count, double factor, double* out) {
  for (Index i = 0; i < count; ++i) out[i] = factor * values[i];
}

}  // namespace

template <class Scalar>
void scale(Scalar factor, const Scalar* values, Index count, Scalar* out) {
  using Real = typename Scalar::value_type;
  vectorised<scale_parts<Real>>(factor.real(), factor.imag(), reinterpret_cast<const Real*>(values), count,
                                reinterpret_cast<Real*>(out));
}

template <class Scalar>
Index largest_entry(const Scalar* values, Index count) {
  return vectorised<position_of_largest<typename Scalar::value_type>>(
      reinterpret_cast<const typename Scalar::value_type*>(values), count);
}

template <class Scalar>
RealVector squared_column_norms(const MatrixOf<Scalar>& panel) {
  using Real = typename Scalar::value_type;
  RealVector squares(panel.cols());
  for (Index j = 0; j < panel.cols(); ++j)
    squares[j] = vectorised<sum_of_squares<Real>>(reinterpret_cast<const Real*>(panel.col(j).data()),
                                                  2 * panel.rows());
  return squares;
}

template <class Scalar>
RealVector weighted_row_squares(const MatrixOf<Scalar>& panel, const RealVector& weights) {
  RealVector squares = RealVector::Zero(panel.rows());
  for (Index j = 0; j < panel.cols(); ++j)
    vectorised<add_squares<typename Scalar::value_type>>(panel.col(j).data(), panel.rows(), weights[j],
                                                         squares.data());
  return squares;
}

template void scale(SingleComplex, const SingleComplex*, Index, SingleComplex*);
template void scale(Complex, const Complex*, Index, Complex*);
template Index largest_entry(const SingleComplex*, Index);
template Index largest_entry(const Complex*, Index);
template RealVector squared_column_norms(const MatrixOf<SingleComplex>&);
template RealVector squared_column_norms(const Matrix&);
template RealVector weighted_row_squares(const MatrixOf<SingleComplex>&, const RealVector&);
template RealVector weighted_row_squares(const Matrix&, const RealVector&);

double largest_part(const Complex* values, Index count) {
  return vectorised<largest_real>(reinterpret_cast<const double*>(values), 2 * count);
}

void narrow(const Complex* values, Index count, double factor, SingleComplex* out) {
  vectorised<narrow_reals>(reinterpret_cast<const double*>(values), 2 * count, factor,
                           reinterpret_cast<float*>(out));
}

void widen(const SingleComplex* values, Index count, double factor, Complex* out) {
  vectorised<widen_reals>(reinterpret_cast<const float*>(values), 2 * count, factor,
                          reinterpret_cast<double*>(out));
}

}  // namespace dafmm
