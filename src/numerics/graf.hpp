// Graf's addition theorem for the Green's function of free space, in real angular form:
//   G0(x - y) = sum over k of outgoing_k(x) regular_k(y),  for |y| < |x|.
// Term 0 has no angle; terms 2n - 1 and 2n carry cos(n theta) and sin(n theta). Points are given as |kappa|
// times their position. Order n is scaled by `scale`^n, which keeps both factors within range when the
// sources' radius is a tiny fraction of a wavelength; min(1, kappa radius) is a good choice.
#pragma once

#include <span>
#include <vector>

#include "numerics/free_space.hpp"

namespace dafmm {

/// The number of orders that the field of sources within a radius, in radians, needs far away.
inline int angular_orders(double radians, double accuracy) {
  const double digits = -std::log10(accuracy);
  return static_cast<int>(radians + 1.8 * std::cbrt(digits * digits * radians) + digits / 2) + 2;
}

/// Entry (i, k) is regular_k(points[i]), for orders up to `order`. If kappa is complex so are they,
/// and their imaginary parts follow in as many rows again.
RealMatrix regular_waves(const FreeSpace& green, std::span<const Point> points, int order, double scale);

/// Entry (i, k) is outgoing_k(points[i]). `sizes[n]` bounds the coefficients of order n that the result will
/// multiply; the columns stop where further orders would add less than `tolerance` times the leading term.
/// The first points.size() rows hold the real parts and the rest the imaginary parts, which lets a real
/// product apply real coefficients.
RealMatrix outgoing_waves(const FreeSpace& green, std::span<const Point> points,
                          std::span<const double> sizes, double scale, double tolerance);

}  // namespace dafmm
