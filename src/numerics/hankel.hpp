// Vectorised Hankel functions and the Green's function G = (i/4) H0(kappa r).
#pragma once

#include <span>

#include "numerics/matrix.hpp"

namespace dafmm {

/// H_order(x) of the first kind, for order 0 or 1 and x > 0, to about 1e-15 plus the rounding of x.
void hankel(int order, std::span<const double> x, double* real, double* imag);

/// G where (kappa r)^2 takes the values `squares`. G is defined as 0 at r = 0.
void green_of_squares(std::span<const double> squares, double* real, double* imag);

/// out(i, j) = G(targets[i] - sources[j] + shift).
void green_block(double kappa, std::span<const Point> targets, std::span<const Point> sources, MatrixView out,
                 Point shift = {});
Matrix green_matrix(double kappa, std::span<const Point> targets, std::span<const Point> sources,
                    Point shift = {});

/// exp(i phase), for |phase| up to about 1e15.
void unit_phasors(std::span<const double> phases, Complex* out);

}  // namespace dafmm
