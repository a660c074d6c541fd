// The vector loops of Hankel and elementary functions, and the fitted polynomials that they evaluate.
#pragma once

#include <span>

#include "numerics/polynomial.hpp"

namespace dafmm {

/// Below the crossover, J and the regular part of Y are polynomials in x^2. Above it, the amplitude of the
/// outgoing wave is a polynomial in 1 / x^2.
struct HankelFit {
  static constexpr double crossover = 6;
  static constexpr int terms = 15;

  int order = 0;
  Polynomial<terms> j;  ///< J / x^order
  Polynomial<terms> y;  ///< (Y - (2/pi) (log(x) J - order / x)) / x^order
  Polynomial<terms> p;  ///< Re(sqrt(x) H exp(-ix + i phase))
  Polynomial<terms> q;  ///< x Im(the same), with phase = (2 order + 1) pi / 4
};

/// Of order 0 or 1. It is made when first needed.
const HankelFit& hankel_fit(int order);

template <std::size_t n>
struct ComplexPolynomial {
  Polynomial<n> real;
  Polynomial<n> imag;
};

/// The same two forms along the ray z = x exp(i angle). The series cancel by up to exp(2 x), so they end
/// earlier.
struct RayFit {
  static constexpr double crossover = 4;
  static constexpr int series_terms = 13;
  static constexpr int amplitude_terms = 24;

  int order = 0;
  double angle = 0;
  Complex pole;                                    ///< Of order 1: the coefficient of 1 / x.
  ComplexPolynomial<series_terms> regular{};       ///< In x^2, like the next, and both over x^order.
  ComplexPolynomial<series_terms> logarithmic{};   ///< The coefficient of log(x).
  ComplexPolynomial<amplitude_terms> amplitude{};  ///< sqrt(x) H exp(-i z), in 1 / x.
};

/// Where values go, once they are multiplied by the factor.
struct ScaledOutput {
  double* values;
  double factor;
};

/// J and Y at the roots of `squares`, and 0 where those are 0. An output may overwrite the squares.
void hankel_kernel(const HankelFit& fit, Index count, const double* squares, ScaledOutput j, ScaledOutput y);
/// See FreeSpace::block(). Columns of `out` are `stride` apart.
void green_kernel(const HankelFit& fit, double kappa, std::span<const Point> targets,
                  std::span<const Point> sources, Point shift, Complex* out, Index stride);
void ray_kernel(const RayFit& fit, Index count, const double* x, double* real, double* imag);
void phasor_kernel(Index count, const double* phases, Complex* out);
void exponential_kernel(Index count, const double* exponents, double* out);

}  // namespace dafmm
