#include "numerics/graf.hpp"

#include <utility>

#include "numerics/hankel.hpp"
#include "numerics/simd.hpp"

namespace dafmm {
namespace {

/// J_n(x) / scale^n for n = 0 .. order, where H0 and H1 take the given values. Ratios of successive orders
/// are stable from above.
template <class Scalar>
void scaled_bessel_j(Scalar x, Complex h0, Complex h1, double scale, std::vector<Scalar>& values) {
  const int order = static_cast<int>(values.size()) - 1;
  Scalar ratio = 0;
  for (int n = std::max(order, static_cast<int>(1.5 * std::abs(x))) + 24; n >= 1; --n) {
    ratio = x / (2.0 * n - x * ratio);
    if (n <= order) values[n] = ratio / scale;
  }
  if constexpr (std::is_same_v<Scalar, double>) {
    values[0] = x > 0 ? h0.real() : 1;
    // Near a zero of J0 the first ratio has lost its digits.
    if (order > 0)
      values[1] = std::abs(h1.real()) > std::abs(values[0]) ? h1.real() / scale : values[0] * values[1];
  } else {
    // From the Wronskian.
    values[0] = x != 0.0 ? Complex(0, 2 / pi) / (x * (ratio * h0 - h1)) : 1;
    if (order > 0) values[1] *= values[0];
  }
  for (int n = 2; n <= order; ++n) values[n] *= values[n - 1];
}

/// The highest order that matters at distance x, where H0 and H1 take the given values.
int last_order(Complex x, Complex h0, Complex h1, std::span<const double> sizes, double scale,
               double tolerance) {
  const double negligible = tolerance * sizes[0] * std::abs(h0);
  Complex previous = h0;
  Complex current = scale * h1;
  int last = 0;
  // Symmetry makes the coefficients of some orders small, so one small term proves nothing.
  for (int n = 1; n < std::ssize(sizes) && n <= last + 4; ++n) {
    if (sizes[n] * (std::abs(current.real()) + std::abs(current.imag())) > negligible) last = n;
    previous = std::exchange(current, 2 * n * scale / x * current - scale * scale * previous);
  }
  return last;
}

enum Column { radius, unit_x, unit_y, cosine, sine, lower_real, lower_imag, upper_real, upper_imag, columns };

/// Fills the terms of orders 1 to `order` by the upward recurrence, which is stable for Hankel functions.
DAFMM_INLINE void raise_orders(Index count, int order, double scale, double angle, double* __restrict state,
                               double* __restrict waves) {
  const auto at = [=](Column column, Index i) -> double& { return state[column * count + i]; };
  const double along = std::cos(angle);
  const double across = std::sin(angle);
  for (Index i = 0; i < count; ++i) at(radius, i) = 2 * scale / at(radius, i);
  for (int n = 1; n <= order; ++n) {
    double* even = waves + (2 * n - 1) * 2 * count;
    double* odd = even + 2 * count;
#pragma omp simd
    for (Index i = 0; i < count; ++i) {
      const double c = at(cosine, i) * at(unit_x, i) - at(sine, i) * at(unit_y, i);
      const double s = at(sine, i) * at(unit_x, i) + at(cosine, i) * at(unit_y, i);
      const double real = at(upper_real, i);
      const double imag = at(upper_imag, i);
      even[i] = -0.5 * imag * c;
      even[count + i] = 0.5 * real * c;
      odd[i] = -0.5 * imag * s;
      odd[count + i] = 0.5 * real * s;
      at(upper_real, i) =
          n * at(radius, i) * (along * real + across * imag) - scale * scale * at(lower_real, i);
      at(upper_imag, i) =
          n * at(radius, i) * (along * imag - across * real) - scale * scale * at(lower_imag, i);
      at(lower_real, i) = real;
      at(lower_imag, i) = imag;
      at(cosine, i) = c;
      at(sine, i) = s;
    }
  }
}

/// The state of the recurrences at order 1, before scaling.
RealMatrix first_orders(std::span<const Point> points, double angle) {
  RealMatrix state(points.size(), Index{columns});
  for (Index i = 0; i < state.rows(); ++i) {
    const double r = length(points[i]);
    state(i, Index{radius}) = r;
    state(i, Index{unit_x}) = r > 0 ? points[i].x / r : 1;
    state(i, Index{unit_y}) = r > 0 ? points[i].y / r : 0;
  }
  state.col(cosine).setOnes();
  state.col(sine).setZero();
  const std::span<const double> radii(state.col(radius).data(), points.size());
  hankel(0, radii, state.col(lower_real).data(), state.col(lower_imag).data(), angle);
  hankel(1, radii, state.col(upper_real).data(), state.col(upper_imag).data(), angle);
  return state;
}

/// `ray` is exp(i angle).
template <class Scalar>
MatrixOf<Scalar> regular_terms(const RealMatrix& state, int order, double scale, Scalar ray) {
  MatrixOf<Scalar> waves(2 * order + 1, state.rows());
  std::vector<Scalar> bessel(order + 1);
  for (Index i = 0; i < state.rows(); ++i) {
    const auto point = state.row(i);
    scaled_bessel_j(ray * point[radius], {point[lower_real], point[lower_imag]},
                    {point[upper_real], point[upper_imag]}, scale, bessel);
    const Complex step(point[unit_x], point[unit_y]);
    Complex turn = 1;
    waves(0, i) = bessel[0];
    for (int n = 1; n <= order; ++n) {
      turn *= step;
      waves(2 * n - 1, i) = bessel[n] * turn.real();
      waves(2 * n, i) = bessel[n] * turn.imag();
    }
  }
  return waves.transpose();
}

}  // namespace

RealMatrix regular_waves(const FreeSpace& green, std::span<const Point> points, int order, double scale) {
  const double angle = green.kappa.angle();
  const RealMatrix state = first_orders(points, angle);
  if (angle == 0) return regular_terms(state, order, scale, 1.0);
  const Matrix waves = regular_terms(state, order, scale, std::polar(1.0, angle));
  RealMatrix parts(2 * waves.rows(), waves.cols());
  parts << waves.real(), waves.imag();
  return parts;
}

RealMatrix outgoing_waves(const FreeSpace& green, std::span<const Point> points,
                          std::span<const double> sizes, double scale, double tolerance) {
  const double angle = green.kappa.angle();
  const Index count = std::ssize(points);
  if (count == 0) return {};
  RealMatrix state = first_orders(points, angle);
  Index nearest = 0;
  const double x = state.col(radius).minCoeff(&nearest);
  const auto point = state.row(nearest);
  const int order = last_order(std::polar(x, angle), {point[lower_real], point[lower_imag]},
                               {point[upper_real], point[upper_imag]}, sizes, scale, tolerance);
  RealMatrix waves(2 * count, 2 * order + 1);
  waves.col(0) << -0.25 * state.col(lower_imag), 0.25 * state.col(lower_real);
  state.middleCols(upper_real, 2) *= scale;
  vectorised<raise_orders>(count, order, scale, angle, state.data(), waves.data());
  return waves;
}

}  // namespace dafmm
