// Polynomials and elementary functions for loops that are to vectorise.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

#include "numerics/simd.hpp"
#include "numerics/types.hpp"

namespace dafmm::elementary {

template <std::size_t n>
using Polynomial = std::array<double, n>;

/// Monomial coefficients of the Chebyshev interpolant of f on [-1, 1].
template <std::size_t n, class Function>
Polynomial<n> interpolate(const Function& f) {
  constexpr long double half_turn = std::numbers::pi_v<long double>;
  std::array<long double, n> values{};
  for (std::size_t i = 0; i < n; ++i) values[i] = f(std::cos(half_turn * (i + 0.5L) / n));
  std::array<long double, n> sum{};
  std::array<long double, n> previous{0, 1};
  std::array<long double, n> current{1};
  for (std::size_t k = 0; k < n; ++k) {
    long double coefficient = 0;
    for (std::size_t i = 0; i < n; ++i) coefficient += values[i] * std::cos(half_turn * k * (i + 0.5L) / n);
    coefficient *= (k == 0 ? 1.0L : 2.0L) / n;
    std::array<long double, n> next{};
    for (std::size_t m = 0; m < n; ++m) {
      sum[m] += coefficient * current[m];
      next[m] = (m > 0 ? 2 * current[m - 1] : 0) - previous[m];
    }
    previous = current;
    current = next;
  }
  Polynomial<n> result{};
  std::copy(sum.begin(), sum.end(), result.begin());
  return result;
}

template <std::size_t n>
DAFMM_INLINE double horner(const Polynomial<n>& c, double t) {
  double sum = c[n - 1];
#pragma GCC unroll 32
  for (std::size_t k = 2; k <= n; ++k) sum = sum * t + c[n - k];
  return sum;
}

/// Taylor coefficients 1 / (2k + offset)! with alternating signs: cosine for offset 0, sine for 1.
constexpr Polynomial<9> taylor(int offset) {
  Polynomial<9> c{1};
  for (int k = 1; k < 9; ++k) c[k] = -c[k - 1] / ((2 * k + offset) * (2 * k + offset - 1));
  return c;
}

/// Cosine and sine without branches or calls, so that the loop around them vectorises.
DAFMM_INLINE void cos_sin(double x, double& cosine, double& sine) {
  constexpr double shifter = 0x1.8p52;
  constexpr Polynomial<9> cos_series = taylor(0);
  constexpr Polynomial<9> sin_series = taylor(1);
  const double shifted = x * (2 / pi) + shifter;
  const auto quadrant = std::bit_cast<std::uint64_t>(shifted);
  const double turns = shifted - shifter;
  // pi / 2 in two parts, the first short enough for its product to be exact.
  const double r = (x - turns * 0x1.921fb544p0) - turns * 0x1.0b4611a626331p-34;
  const auto c = std::bit_cast<std::uint64_t>(horner(cos_series, r * r));
  const auto s = std::bit_cast<std::uint64_t>(r * horner(sin_series, r * r));
  const std::uint64_t swap = (c ^ s) & (0 - (quadrant & 1U));
  cosine = std::bit_cast<double>(c ^ swap ^ (((quadrant + 1) & 2U) << 62U));
  sine = std::bit_cast<double>(s ^ swap ^ ((quadrant & 2U) << 62U));
}

/// The natural logarithm of a positive normal number, without branches or calls.
DAFMM_INLINE double logarithm(double x) {
  constexpr Polynomial<10> atanh_series{2.0,      2.0 / 3,  2.0 / 5,  2.0 / 7,  2.0 / 9,
                                        2.0 / 11, 2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19};
  constexpr auto one = std::bit_cast<std::uint64_t>(1.0);
  constexpr auto lowest = std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
  const auto bits = std::bit_cast<std::uint64_t>(x);
  const std::uint64_t exponent = (bits + (one - lowest)) >> 52U;
  const auto mantissa = std::bit_cast<double>(bits - (exponent << 52U) + one);
  const double power =
      std::bit_cast<double>(exponent | std::bit_cast<std::uint64_t>(0x1p52)) - (0x1p52 + 1023);
  const double z = (mantissa - 1) / (mantissa + 1);
  return power * std::numbers::ln2 + z * horner(atanh_series, z * z);
}

/// exp(x) for x from -700 to 0, without branches or calls.
DAFMM_INLINE double exponential(double x) {
  constexpr double shifter = 0x1.8p52;
  constexpr Polynomial<14> series = [] {
    Polynomial<14> c{1};
    for (int k = 1; k < 14; ++k) c[k] = c[k - 1] / k;
    return c;
  }();
  const double shifted = x * std::numbers::log2e + shifter;
  const double power = shifted - shifter;
  // log(2) in two parts, the first short enough for its product to be exact.
  const double r = (x - power * 0x1.62e42feep-1) - power * 0x1.a39ef35793c76p-33;
  return horner(series, r) * std::bit_cast<double>((std::bit_cast<std::uint64_t>(shifted) + 1023) << 52U);
}

}  // namespace dafmm::elementary
