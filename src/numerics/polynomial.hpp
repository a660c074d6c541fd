// Polynomials that are fitted to a function, for loops that are to vectorise.
#pragma once

#include <algorithm>
#include <array>

#include "numerics/types.hpp"

namespace dafmm {

template <std::size_t n>
using Polynomial = std::array<double, n>;

/// Monomial coefficients of the Chebyshev interpolant of f on [-1, 1].
template <std::size_t n, class Function>
Polynomial<n> interpolant(const Function& f) {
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

}  // namespace dafmm
