#include "numerics/lossy_hankel.hpp"

#include <optional>

#include "numerics/elementary.hpp"

namespace dafmm {
namespace {

using elementary::Polynomial;
using Long = std::complex<long double>;

// The two forms of hankel.cpp, with complex coefficients that are fitted for each ray. The series cancel by
// up to exp(2 x), so they end earlier.
constexpr double ray_crossover = 4;
constexpr int ray_series_terms = 13;
constexpr int ray_amplitude_terms = 24;
constexpr double deepest_decay = 600;

template <std::size_t n>
struct ComplexPolynomial {
  Polynomial<n> real;
  Polynomial<n> imag;
};

struct RayFit {
  double angle = 0;
  Complex pole;                                        ///< Of order 1: the coefficient of 1 / x.
  ComplexPolynomial<ray_series_terms> regular{};       ///< In x^2, like the next, and both over x^order.
  ComplexPolynomial<ray_series_terms> logarithmic{};   ///< The coefficient of log(x).
  ComplexPolynomial<ray_amplitude_terms> amplitude{};  ///< sqrt(x) H exp(-i z), in 1 / x.
};

template <std::size_t n, class Function>
ComplexPolynomial<n> complex_interpolant(const Function& f) {
  return {elementary::interpolate<n>([&](long double t) { return f(t).real(); }),
          elementary::interpolate<n>([&](long double t) { return f(t).imag(); })};
}

/// Boost.Math takes no complex arguments, so the values come from the ascending series (DLMF 10.8.1) and from
/// Hankel's integral (Watson, 7.2), in extended precision.
RayFit fit_ray(int order, double angle) {
  constexpr long double half_turn = std::numbers::pi_v<long double>;
  const Long ray = std::polar<long double>(1, angle);
  const Long factor(0, 2 / half_turn);
  // J / x^order, and the same with the mean of two digamma functions in each term.
  const auto sums = [&](long double t) {
    const Long step = -ray * ray * (ray_crossover * ray_crossover * (1 + t) / 8);
    Long term = order == 0 ? 1 : ray / 2.0L;
    long double digamma = order / 2.0L - std::numbers::egamma_v<long double>;
    std::array<Long, 2> both{};
    for (int k = 1; k < 30; ++k) {
      both = {both[0] + term, both[1] + digamma * term};
      term *= step / (1.0L * k * (k + order));
      digamma += 0.5L / k + 0.5L / (k + order);
    }
    return both;
  };
  const auto amplitude = [&](long double t) {
    constexpr long double spacing = 0.125;
    const Long slope = Long(0, (1 + t) / (4 * ray_crossover)) / ray;
    Long sum = order == 0 ? 1 : 0;
    for (int k = 1; k < 60; ++k) {
      const long double u = k * k * spacing * spacing;
      const Long root = std::sqrt(1.0L + u * slope);
      sum += 2 * std::exp(-u) * (order == 0 ? 1.0L / root : 2 * u * root);
    }
    return sum * std::polar(spacing * std::numbers::sqrt2_v<long double> / half_turn,
                            -(2 * order + 1) * half_turn / 4 - angle / 2);
  };
  return {angle, Complex(-factor / ray), complex_interpolant<ray_series_terms>([&](long double t) {
            return sums(t)[0] * (1.0L + factor * std::log(ray / 2.0L)) - factor * sums(t)[1];
          }),
          complex_interpolant<ray_series_terms>([&](long double t) { return factor * sums(t)[0]; }),
          complex_interpolant<ray_amplitude_terms>(amplitude)};
}

DAFMM_VECTORISED void ray_loop(int order, const RayFit& fit, int n, const double* __restrict x,
                               double* __restrict real, double* __restrict imag) {
  using elementary::horner;
  const double along = std::cos(fit.angle);
  const double across = std::sin(fit.angle);
  int small = 0;
  for (int i = 0; i < n; ++i) small += x[i] < ray_crossover ? 1 : 0;
  std::fill_n(real, n, 0.0);
  std::fill_n(imag, n, 0.0);
  for (int i = 0; i < (small < n ? n : 0); ++i) {
    const double inverse = 1 / (x[i] < ray_crossover ? ray_crossover : x[i]);
    const double decay = across * x[i];
    const double size = std::sqrt(inverse) * elementary::exponential(decay < deepest_decay ? -decay : 0.0);
    const double kept = decay < deepest_decay ? size : 0.0;
    const double p = kept * horner(fit.amplitude.real, 2 * ray_crossover * inverse - 1);
    const double q = kept * horner(fit.amplitude.imag, 2 * ray_crossover * inverse - 1);
    double cosine;
    double sine;
    elementary::cos_sin(along * x[i], cosine, sine);
    real[i] = p * cosine - q * sine;
    imag[i] = p * sine + q * cosine;
  }
  const double power = order;
  const double pole_real = power * fit.pole.real();
  const double pole_imag = power * fit.pole.imag();
  for (int i = 0; i < (small > 0 ? n : 0); ++i) {
    const double at = x[i] > 0 ? x[i] : 1.0;
    const double t = 2 / (ray_crossover * ray_crossover) * at * at - 1;
    const double logarithm = elementary::logarithm(at);
    const double scale = power * at + (1 - power);
    const double a =
        scale * (horner(fit.regular.real, t) + logarithm * horner(fit.logarithmic.real, t)) + pole_real / at;
    const double b =
        scale * (horner(fit.regular.imag, t) + logarithm * horner(fit.logarithmic.imag, t)) + pole_imag / at;
    const double small_real = x[i] > 0 ? a : 0.0;
    const double small_imag = x[i] > 0 ? b : 0.0;
    const double large_real = real[i];
    const double large_imag = imag[i];
    real[i] = x[i] < ray_crossover ? small_real : large_real;
    imag[i] = x[i] < ray_crossover ? small_imag : large_imag;
  }
}

}  // namespace

void lossy_hankel(int order, double angle, std::span<const double> x, double* real, double* imag) {
  // A fit takes under a millisecond, and a solver keeps its ray.
  thread_local std::array<std::optional<RayFit>, 2> fits;
  std::optional<RayFit>& fit = fits[order];
  if (!fit || fit->angle != angle) fit = fit_ray(order, angle);
  constexpr std::size_t run = 256;
  for (std::size_t first = 0; first < x.size(); first += run) {
    ray_loop(order, *fit, static_cast<int>(std::min(run, x.size() - first)), &x[first], real + first,
             imag + first);
  }
}

}  // namespace dafmm
