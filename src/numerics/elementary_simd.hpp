// Elementary functions of Highway vectors, without branches or calls. Included once for each target.
#if defined(DAFMM_ELEMENTARY_SIMD) == defined(HWY_TARGET_TOGGLE)
#ifdef DAFMM_ELEMENTARY_SIMD
#undef DAFMM_ELEMENTARY_SIMD
#else
#define DAFMM_ELEMENTARY_SIMD
#endif

#include <hwy/highway.h>

#include <bit>

#include "numerics/polynomial.hpp"

HWY_BEFORE_NAMESPACE();
namespace dafmm::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::ScalableTag<double> doubles;
constexpr hn::ScalableTag<std::uint64_t> words;
using Doubles = hn::Vec<decltype(doubles)>;
constexpr Index double_lanes = hn::MaxLanes(doubles);

HWY_INLINE Doubles all(double value) { return hn::Set(doubles, value); }

/// Adding it leaves a small number rounded to a whole one, in the lowest bits.
constexpr double shifter = 0x1.8p52;

template <std::size_t n>
HWY_INLINE Doubles horner(const Polynomial<n>& c, Doubles t) {
  Doubles sum = all(c[n - 1]);
#pragma GCC unroll 32
  for (std::size_t k = 2; k <= n; ++k) sum = hn::MulAdd(sum, t, all(c[n - k]));
  return sum;
}

/// Taylor coefficients 1 / (2k + offset)! with alternating signs: cosine for offset 0, sine for 1.
constexpr Polynomial<9> taylor(int offset) {
  Polynomial<9> c{1};
  for (int k = 1; k < 9; ++k) c[k] = -c[k - 1] / ((2 * k + offset) * (2 * k + offset - 1));
  return c;
}

HWY_INLINE void cos_sin(Doubles x, Doubles& cosine, Doubles& sine) {
  static constexpr Polynomial<9> cos_series = taylor(0);
  static constexpr Polynomial<9> sin_series = taylor(1);
  const Doubles shifted = hn::MulAdd(x, all(2 / pi), all(shifter));
  const auto quadrant = hn::BitCast(words, shifted);
  const Doubles turns = shifted - all(shifter);
  // pi / 2 in two parts, the first short enough for its product to be exact.
  const Doubles r =
      hn::NegMulAdd(turns, all(0x1.0b4611a626331p-34), hn::NegMulAdd(turns, all(0x1.921fb544p0), x));
  const auto c = hn::BitCast(words, horner(cos_series, r * r));
  const auto s = hn::BitCast(words, r * horner(sin_series, r * r));
  const auto one = hn::Set(words, 1);
  const auto two = hn::Set(words, 2);
  const auto swap = (c ^ s) & (hn::Zero(words) - (quadrant & one));
  cosine = hn::BitCast(doubles, c ^ swap ^ hn::ShiftLeft<62>((quadrant + one) & two));
  sine = hn::BitCast(doubles, s ^ swap ^ hn::ShiftLeft<62>(quadrant & two));
}

/// Of positive normal numbers.
HWY_INLINE Doubles logarithm(Doubles x) {
  static constexpr Polynomial<10> atanh_series{2.0,      2.0 / 3,  2.0 / 5,  2.0 / 7,  2.0 / 9,
                                               2.0 / 11, 2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19};
  const auto one = hn::BitCast(words, all(1));
  const auto bits = hn::BitCast(words, x);
  const auto exponent = hn::ShiftRight<52>(bits + (one - hn::BitCast(words, all(std::numbers::sqrt2 / 2))));
  const Doubles mantissa = hn::BitCast(doubles, bits - hn::ShiftLeft<52>(exponent) + one);
  const Doubles power = hn::BitCast(doubles, exponent | hn::BitCast(words, all(0x1p52))) - all(0x1p52 + 1023);
  const Doubles z = (mantissa - all(1)) / (mantissa + all(1));
  return hn::MulAdd(power, all(std::numbers::ln2), z * horner(atanh_series, z * z));
}

/// Taylor coefficients of the exponential.
constexpr Polynomial<14> inverse_factorials() {
  Polynomial<14> c{1};
  for (int k = 1; k < 14; ++k) c[k] = c[k - 1] / k;
  return c;
}

/// For x from -700 to 700.
HWY_INLINE Doubles exponential(Doubles x) {
  static constexpr Polynomial<14> series = inverse_factorials();
  const Doubles shifted = hn::MulAdd(x, all(std::numbers::log2e), all(shifter));
  const Doubles power = shifted - all(shifter);
  // log(2) in two parts, the first short enough for its product to be exact.
  const Doubles r =
      hn::NegMulAdd(power, all(0x1.a39ef35793c76p-33), hn::NegMulAdd(power, all(0x1.62e42feep-1), x));
  return horner(series, r) *
         hn::BitCast(doubles, hn::ShiftLeft<52>(hn::BitCast(words, shifted) + hn::Set(words, 1023)));
}

/// The first `count` values, of which the last fills any further lanes.
HWY_INLINE Doubles load_some(const double* values, Index count) {
  if (HWY_LIKELY(count >= double_lanes)) return hn::LoadU(doubles, values);
  std::array<double, double_lanes> padded;
  for (Index i = 0; i < double_lanes; ++i) padded[i] = values[std::min(i, count - 1)];
  return hn::LoadU(doubles, padded.data());
}

HWY_INLINE void store_some(Doubles vector, double* values, Index count) {
  if (HWY_LIKELY(count >= double_lanes)) return hn::StoreU(vector, doubles, values);
  std::array<double, double_lanes> lanes;
  hn::StoreU(vector, doubles, lanes.data());
  for (Index i = 0; i < double_lanes; ++i)
    if (i < count) values[i] = lanes[i];
}

}  // namespace dafmm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
