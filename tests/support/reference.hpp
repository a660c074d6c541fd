// Seeded data and slow truths that share no code with the library.
#pragma once

#include <cmath>

#include "numerics/matrix.hpp"
#include "numerics/random.hpp"

namespace dafmm::test {

/// From the C library's Bessel functions. Zero at r = 0, like the library's.
inline Complex green(double kappa, Point offset) {
  const double x = kappa * std::hypot(offset.x, offset.y);
  return x > 0 ? Complex(-::y0(x), ::j0(x)) / 4.0 : 0.0;
}

inline Matrix random_matrix(Index rows, Index columns, std::uint64_t seed) {
  Matrix values(rows, columns);
  for (Index k = 0; k < values.size(); ++k)
    values(k) = {2 * uniform(seed, 2 * k) - 1, 2 * uniform(seed, 2 * k + 1) - 1};
  return values;
}

/// The largest modulus, or infinity if an entry is not finite.
inline double largest_entry(const Matrix& values) {
  double largest = 0;
  for (Index k = 0; k < values.size(); ++k) {
    const double size = std::abs(values(k));
    largest = std::max(largest, std::isfinite(size) ? size : HUGE_VAL);
  }
  return largest;
}

/// The largest error, relative to the largest entry of `truth`.
inline double relative_error(const Matrix& values, const Matrix& truth) {
  return largest_entry(values - truth) / largest_entry(truth);
}

}  // namespace dafmm::test
