// Vectorised Hankel functions and phasors.
#pragma once

#include <span>

#include "numerics/types.hpp"

namespace dafmm {

/// H_order(x exp(i angle)) of the first kind, for order 0 or 1 and x > 0, to about 1e-15 plus the rounding of
/// x. See lossy_hankel() for an angle that is not zero.
void hankel(int order, std::span<const double> x, double* real, double* imag, double angle = 0);

/// exp(i phase), for |phase| up to about 1e15.
void unit_phasors(std::span<const double> phases, Complex* out);

}  // namespace dafmm
