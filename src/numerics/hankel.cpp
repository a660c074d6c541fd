#include "numerics/hankel.hpp"

#include <array>

#include <boost/math/special_functions/bessel.hpp>

#include "numerics/function_kernels.hpp"
#include "numerics/lossy_hankel.hpp"

namespace dafmm {
namespace {

constexpr int chunk = 256;

HankelFit make_fit(int order) {
  constexpr double crossover = HankelFit::crossover;
  constexpr int terms = HankelFit::terms;
  constexpr long double half_turn = std::numbers::pi_v<long double>;
  const auto j = [=](long double x) { return boost::math::cyl_bessel_j(order, x); };
  const auto y = [=](long double x) { return boost::math::cyl_neumann(order, x); };
  const auto small = [](long double t) { return crossover * std::sqrt((1 + t) / 2); };
  const auto large = [](long double t) { return crossover / std::sqrt((1 + t) / 2); };
  const auto amplitude = [&](long double x) {
    return std::complex<long double>(j(x), y(x)) *
           std::polar(std::sqrt(x), (2 * order + 1) * half_turn / 4 - x);
  };
  return {order, interpolant<terms>([&](long double t) { return j(small(t)) / std::pow(small(t), order); }),
          interpolant<terms>([&](long double t) {
            const long double x = small(t);
            return (y(x) - 2 / half_turn * (std::log(x) * j(x) - order / x)) / std::pow(x, order);
          }),
          interpolant<terms>([&](long double t) { return amplitude(large(t)).real(); }),
          interpolant<terms>([&](long double t) { return large(t) * amplitude(large(t)).imag(); })};
}

template <int order>
const HankelFit& fit() {
  static const HankelFit fitted = make_fit(order);
  return fitted;
}

}  // namespace

void hankel(int order, std::span<const double> x, double* real, double* imag, double angle) {
  if (angle != 0) return lossy_hankel(order, angle, x, real, imag);
  for (std::size_t i = 0; i < x.size(); ++i) real[i] = x[i] * x[i];
  hankel_kernel(order == 0 ? fit<0>() : fit<1>(), std::ssize(x), real, {real, 1}, {imag, 1});
}

void green_of_squares(std::span<const double> squares, double* real, double* imag, double angle) {
  if (angle == 0)
    return hankel_kernel(fit<0>(), std::ssize(squares), squares.data(), {imag, 0.25}, {real, -0.25});
  std::array<double, chunk> radii;
  for (std::size_t first = 0; first < squares.size(); first += chunk) {
    const std::size_t count = std::min<std::size_t>(chunk, squares.size() - first);
    for (std::size_t i = 0; i < count; ++i) radii[i] = std::sqrt(squares[first + i]);
    lossy_hankel(0, angle, std::span(radii).first(count), imag + first, real + first);
    for (std::size_t i = first; i < first + count; ++i) {
      real[i] *= -0.25;
      imag[i] *= 0.25;
    }
  }
}

void green_block(Wavenumber kappa, std::span<const Point> targets, std::span<const Point> sources,
                 MatrixView out, Point shift) {
  if (kappa.is_real())
    return green_kernel(fit<0>(), kappa, targets, sources, shift, out.data(), out.outerStride());
  std::array<double, chunk> squares;
  std::array<double, chunk> real;
  std::array<double, chunk> imag;
  std::array<Complex*, chunk> places;
  std::size_t count = 0;
  const auto flush = [&, angle = kappa.angle()] {
    green_of_squares(std::span(squares).first(count), real.data(), imag.data(), angle);
    for (std::size_t k = 0; k < count; ++k) *places[k] = {real[k], imag[k]};
    count = 0;
  };
  for (Index j = 0; j < std::ssize(sources); ++j) {
    for (Index i = 0; i < std::ssize(targets); ++i) {
      const Point apart = kappa * (targets[i] - sources[j] + shift);
      squares[count] = apart.x * apart.x + apart.y * apart.y;
      places[count] = &out(i, j);
      if (++count == chunk) flush();
    }
  }
  flush();
}

Matrix green_matrix(Wavenumber kappa, std::span<const Point> targets, std::span<const Point> sources,
                    Point shift) {
  Matrix block(targets.size(), sources.size());
  green_block(kappa, targets, sources, block, shift);
  return block;
}

void unit_phasors(std::span<const double> phases, Complex* out) {
  phasor_kernel(std::ssize(phases), phases.data(), out);
}

void wave_phasors(std::span<const double> phases, double angle, Complex* out) {
  if (angle == 0) return unit_phasors(phases, out);
  const Complex rate = Complex(0, 1) * std::polar(1.0, angle);
  for (const double phase : phases) *out++ = std::exp(rate * phase);
}

}  // namespace dafmm
