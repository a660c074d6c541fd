// Vectorised Hankel functions and the Green's function G = (i/4) H0(kappa r).
#pragma once

#include <span>

#include "numerics/matrix.hpp"

namespace dafmm {

/// H_order(x exp(i angle)) of the first kind, for order 0 or 1 and x > 0, to about 1e-15 plus the rounding of
/// x. See lossy_hankel() for an angle that is not zero.
void hankel(int order, std::span<const double> x, double* real, double* imag, double angle = 0);

/// G where |kappa r|^2 takes the values `squares`, and kappa has this angle. G is defined as 0 at r = 0.
void green_of_squares(std::span<const double> squares, double* real, double* imag, double angle = 0);

/// out(i, j) = G(targets[i] - sources[j] + shift).
void green_block(Wavenumber kappa, std::span<const Point> targets, std::span<const Point> sources,
                 MatrixView out, Point shift = {});
Matrix green_matrix(Wavenumber kappa, std::span<const Point> targets, std::span<const Point> sources,
                    Point shift = {});

/// Far away, G tends to this times exp(i kappa r) / sqrt(r).
inline Complex far_field_factor(Wavenumber kappa) {
  return std::polar(1 / std::sqrt(8 * pi * kappa), pi / 4 - kappa.angle() / 2);
}

/// exp(i phase), for |phase| up to about 1e15.
void unit_phasors(std::span<const double> phases, Complex* out);

/// exp(i phase exp(i angle)): a wave where |kappa| times the distance takes the values `phases`.
void wave_phasors(std::span<const double> phases, double angle, Complex* out);

}  // namespace dafmm
