// Elementary functions of Highway vectors, without branches or calls. Included once for each target.
#if defined(DAFMM_ELEMENTARY_SIMD) == defined(HWY_TARGET_TOGGLE)
#ifdef DAFMM_ELEMENTARY_SIMD
#undef DAFMM_ELEMENTARY_SIMD
#else
#define DAFMM_ELEMENTARY_SIMD
#endif

#include <hwy/highway.h>

#include "numerics/polynomial.hpp"

HWY_BEFORE_NAMESPACE();
namespace dafmm::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::ScalableTag<double> doubles;
constexpr hn::ScalableTag<std::uint64_t> words;
constexpr Index pair_lanes = 2 * hn::MaxLanes(doubles);

/// Two vectors that go through every step together. A polynomial is one long chain of steps, each of which
/// waits for the last, and the processor cannot look ahead as far as the next chain.
template <class Vector>
struct Two {
  Vector first;
  Vector second;
};
using Pair = Two<hn::Vec<decltype(doubles)>>;
using Bits = Two<hn::Vec<decltype(words)>>;
using Condition = Two<hn::Mask<decltype(doubles)>>;

HWY_INLINE Pair all(double value) { return {hn::Set(doubles, value), hn::Set(doubles, value)}; }
HWY_INLINE Bits all_bits(std::uint64_t value) { return {hn::Set(words, value), hn::Set(words, value)}; }
HWY_INLINE Bits bits_of(Pair a) { return {hn::BitCast(words, a.first), hn::BitCast(words, a.second)}; }
HWY_INLINE Pair from_bits(Bits a) { return {hn::BitCast(doubles, a.first), hn::BitCast(doubles, a.second)}; }

#define DAFMM_ON_BOTH(Result, name, Operand, operation)                          \
  HWY_INLINE Result name(Operand a, Operand b) {                                 \
    return {hn::operation(a.first, b.first), hn::operation(a.second, b.second)}; \
  }
DAFMM_ON_BOTH(Pair, operator+, Pair, Add)
DAFMM_ON_BOTH(Pair, operator-, Pair, Sub)
DAFMM_ON_BOTH(Pair, operator*, Pair, Mul)
DAFMM_ON_BOTH(Pair, operator/, Pair, Div)
DAFMM_ON_BOTH(Pair, least, Pair, Min)
DAFMM_ON_BOTH(Pair, greatest, Pair, Max)
DAFMM_ON_BOTH(Condition, operator<, Pair, Lt)
DAFMM_ON_BOTH(Condition, operator<=, Pair, Le)
DAFMM_ON_BOTH(Bits, operator+, Bits, Add)
DAFMM_ON_BOTH(Bits, operator-, Bits, Sub)
DAFMM_ON_BOTH(Bits, operator&, Bits, And)
DAFMM_ON_BOTH(Bits, operator^, Bits, Xor)
#undef DAFMM_ON_BOTH

template <int places>
HWY_INLINE Bits shifted_left(Bits a) {
  return {hn::ShiftLeft<places>(a.first), hn::ShiftLeft<places>(a.second)};
}
template <int places>
HWY_INLINE Bits shifted_right(Bits a) {
  return {hn::ShiftRight<places>(a.first), hn::ShiftRight<places>(a.second)};
}
HWY_INLINE Pair root_of(Pair a) { return {hn::Sqrt(a.first), hn::Sqrt(a.second)}; }
/// c + a b, and c - a b.
HWY_INLINE Pair mul_add(Pair a, Pair b, Pair c) {
  return {hn::MulAdd(a.first, b.first, c.first), hn::MulAdd(a.second, b.second, c.second)};
}
HWY_INLINE Pair neg_mul_add(Pair a, Pair b, Pair c) {
  return {hn::NegMulAdd(a.first, b.first, c.first), hn::NegMulAdd(a.second, b.second, c.second)};
}
HWY_INLINE Pair choose(Condition c, Pair yes, Pair no) {
  return {hn::IfThenElse(c.first, yes.first, no.first), hn::IfThenElse(c.second, yes.second, no.second)};
}
HWY_INLINE Pair zero_unless(Condition c, Pair a) { return choose(c, a, all(0)); }
HWY_INLINE bool holds_everywhere(Condition c) { return hn::AllTrue(doubles, hn::And(c.first, c.second)); }

/// Adding it leaves a small number rounded to a whole one, in the lowest bits.
constexpr double shifter = 0x1.8p52;

template <std::size_t n>
HWY_INLINE Pair horner(const Polynomial<n>& c, Pair t) {
  Pair sum = all(c[n - 1]);
#pragma GCC unroll 32
  for (std::size_t k = 2; k <= n; ++k) sum = mul_add(sum, t, all(c[n - k]));
  return sum;
}

/// Taylor coefficients 1 / (2k + offset)! with alternating signs: cosine for offset 0, sine for 1.
constexpr Polynomial<9> taylor(int offset) {
  Polynomial<9> c{1};
  for (int k = 1; k < 9; ++k) c[k] = -c[k - 1] / ((2 * k + offset) * (2 * k + offset - 1));
  return c;
}

HWY_INLINE void cos_sin(Pair x, Pair& cosine, Pair& sine) {
  static constexpr Polynomial<9> cos_series = taylor(0);
  static constexpr Polynomial<9> sin_series = taylor(1);
  const Pair shifted = mul_add(x, all(2 / pi), all(shifter));
  const auto quadrant = bits_of(shifted);
  const Pair turns = shifted - all(shifter);
  // pi / 2 in two parts, the first short enough for its product to be exact.
  const Pair r = neg_mul_add(turns, all(0x1.0b4611a626331p-34), neg_mul_add(turns, all(0x1.921fb544p0), x));
  const auto c = bits_of(horner(cos_series, r * r));
  const auto s = bits_of(r * horner(sin_series, r * r));
  const auto one = all_bits(1);
  const auto two = all_bits(2);
  const auto swap = (c ^ s) & (all_bits(0) - (quadrant & one));
  cosine = from_bits(c ^ swap ^ shifted_left<62>((quadrant + one) & two));
  sine = from_bits(s ^ swap ^ shifted_left<62>(quadrant & two));
}

/// Of positive normal numbers.
HWY_INLINE Pair logarithm(Pair x) {
  static constexpr Polynomial<10> atanh_series{2.0,      2.0 / 3,  2.0 / 5,  2.0 / 7,  2.0 / 9,
                                               2.0 / 11, 2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19};
  const auto one = bits_of(all(1));
  const auto bits = bits_of(x);
  const auto exponent = shifted_right<52>(bits + (one - bits_of(all(std::numbers::sqrt2 / 2))));
  const Pair mantissa = from_bits(bits - shifted_left<52>(exponent) + one);
  const Pair power = from_bits(exponent ^ bits_of(all(0x1p52))) - all(0x1p52 + 1023);
  const Pair z = (mantissa - all(1)) / (mantissa + all(1));
  return mul_add(power, all(std::numbers::ln2), z * horner(atanh_series, z * z));
}

/// Taylor coefficients of the exponential.
constexpr Polynomial<14> inverse_factorials() {
  Polynomial<14> c{1};
  for (int k = 1; k < 14; ++k) c[k] = c[k - 1] / k;
  return c;
}

/// For x from -700 to 700.
HWY_INLINE Pair exponential(Pair x) {
  static constexpr Polynomial<14> series = inverse_factorials();
  const Pair shifted = mul_add(x, all(std::numbers::log2e), all(shifter));
  const Pair power = shifted - all(shifter);
  // log(2) in two parts, the first short enough for its product to be exact.
  const Pair r = neg_mul_add(power, all(0x1.a39ef35793c76p-33), neg_mul_add(power, all(0x1.62e42feep-1), x));
  return horner(series, r) * from_bits(shifted_left<52>(bits_of(shifted) + all_bits(1023)));
}

/// The first `count` values, of which the last fills any further lanes.
HWY_INLINE Pair load_pair(const double* values, Index count) {
  std::array<double, pair_lanes> padded;
  if (HWY_UNLIKELY(count < pair_lanes)) {
    for (Index i = 0; i < pair_lanes; ++i) padded[i] = values[std::min(i, count - 1)];
    values = padded.data();
  }
  return {hn::LoadU(doubles, values), hn::LoadU(doubles, values + pair_lanes / 2)};
}

HWY_INLINE void store_pair(Pair pair, double* values, Index count) {
  std::array<double, pair_lanes> lanes{};
  double* to = HWY_LIKELY(count >= pair_lanes) ? values : lanes.data();
  hn::StoreU(pair.first, doubles, to);
  hn::StoreU(pair.second, doubles, to + pair_lanes / 2);
  for (Index i = 0; i < count && count < pair_lanes; ++i) values[i] = lanes[i];
}

}  // namespace dafmm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
