// Hankel functions along a ray in the first quadrant, for a background that absorbs.
#pragma once

#include <span>

namespace dafmm {

/// H_order(x exp(i angle)) of the first kind, for order 0 or 1 and an angle up to pi / 2, to about 1e-13. A
/// quarter of pi beyond either end, as for a material with gain, it keeps about 1e-9. It is 0 at x = 0, and
/// wherever it is so small that sums of its multiples might underflow.
void lossy_hankel(int order, double angle, std::span<const double> x, double* real, double* imag);

}  // namespace dafmm
