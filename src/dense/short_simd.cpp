// The products of a ShortMatrix with one column. Widening its entries costs as much as multiplying by them,
// so both forms share one pass where both are wanted.
#include "dense/kernels.hpp"
#include "numerics/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dense/short_simd.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace dafmm::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// The loops run over real and imaginary parts alike, so that they need no shuffles.
struct ShortWork {
  double* conjugate;  ///< Of what the transpose multiplies, and that with its two parts swapped.
  double* swapped;
  double* by_real;  ///< The matrix times the real parts of what it multiplies, and times the imaginary ones.
  double* by_imag;
};

template <bool plain, bool transposed, int Count>
HWY_INLINE void short_columns(const ShortProduct& p, const ShortWork& work, Index first) {
  constexpr hn::CappedTag<double, short_padding> doubles;
  constexpr hn::Rebind<std::int32_t, decltype(doubles)> integers;
  constexpr hn::Rebind<std::int16_t, decltype(doubles)> shorts;
  hn::Vec<decltype(doubles)> weights[Count][2];
  hn::Vec<decltype(doubles)> sums[Count][2];
#pragma GCC unroll 4
  for (int j = 0; j < Count; ++j) {
    const Complex weight = plain ? p.units[first + j] * p.x[first + j] : 0;
    weights[j][0] = hn::Set(doubles, weight.real());
    weights[j][1] = hn::Set(doubles, weight.imag());
    sums[j][0] = sums[j][1] = hn::Zero(doubles);
  }
  const std::int16_t* a = p.parts + first * p.stride;
  for (Index i = 0; i < p.stride; i += hn::MaxLanes(doubles)) {
    __builtin_prefetch(a + 2 * Count * p.stride + Count * i);
    auto by_real = hn::Load(doubles, work.by_real + i);
    auto by_imag = hn::Load(doubles, work.by_imag + i);
    const auto conjugate = hn::Load(doubles, work.conjugate + i);
    const auto swapped = hn::Load(doubles, work.swapped + i);
#pragma GCC unroll 4
    for (int j = 0; j < Count; ++j) {
      const auto own =
          hn::PromoteTo(doubles, hn::PromoteTo(integers, hn::LoadU(shorts, a + j * p.stride + i)));
      if constexpr (plain) {
        by_real = hn::MulAdd(own, weights[j][0], by_real);
        by_imag = hn::MulAdd(own, weights[j][1], by_imag);
      }
      if constexpr (transposed) {
        sums[j][0] = hn::MulAdd(own, conjugate, sums[j][0]);
        sums[j][1] = hn::MulAdd(own, swapped, sums[j][1]);
      }
    }
    if constexpr (plain) {
      hn::Store(by_real, doubles, work.by_real + i);
      hn::Store(by_imag, doubles, work.by_imag + i);
    }
  }
#pragma GCC unroll 4
  for (int j = 0; j < Count && transposed; ++j) {
    p.transposed_out[first + j] +=
        p.units[first + j] * Complex(hn::GetLane(hn::SumOfLanes(doubles, sums[j][0])),
                                     hn::GetLane(hn::SumOfLanes(doubles, sums[j][1])));
  }
}

template <bool plain, bool transposed>
void short_passes(const ShortProduct& p) {
  auto* space = static_cast<double*>(packing_space(4 * p.stride * sizeof(double)));
  const ShortWork work{space, space + p.stride, space + 2 * p.stride, space + 3 * p.stride};
  std::fill_n(space, 4 * p.stride, 0.0);
  for (Index i = 0; i < p.rows && transposed; ++i) {
    work.conjugate[2 * i] = work.swapped[2 * i + 1] = p.transposed_x[i].real();
    work.swapped[2 * i] = p.transposed_x[i].imag();
    work.conjugate[2 * i + 1] = -p.transposed_x[i].imag();
  }
  Index j = 0;
  for (; j + 4 <= p.columns; j += 4) short_columns<plain, transposed, 4>(p, work, j);
  for (; j < p.columns; ++j) short_columns<plain, transposed, 1>(p, work, j);
  for (Index i = 0; i < p.rows && plain; ++i) {
    p.out[i] +=
        Complex(work.by_real[2 * i] - work.by_imag[2 * i + 1], work.by_real[2 * i + 1] + work.by_imag[2 * i]);
  }
}

void short_product(const ShortProduct& p) {
  if (p.out != nullptr && p.transposed_out != nullptr) return short_passes<true, true>(p);
  p.out != nullptr ? short_passes<true, false>(p) : short_passes<false, true>(p);
}

}  // namespace dafmm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace dafmm {

HWY_EXPORT(short_product);

void add_short_product(const ShortProduct& product) { HWY_DYNAMIC_DISPATCH(short_product)(product); }

}  // namespace dafmm
#endif
