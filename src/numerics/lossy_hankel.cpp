#include "numerics/lossy_hankel.hpp"

#include <map>

#include "numerics/function_kernels.hpp"

namespace dafmm {
namespace {

using Long = std::complex<long double>;

template <std::size_t n, class Function>
ComplexPolynomial<n> complex_interpolant(const Function& f) {
  return {interpolant<n>([&](long double t) { return f(t).real(); }),
          interpolant<n>([&](long double t) { return f(t).imag(); })};
}

/// Boost.Math takes no complex arguments, so the values come from the ascending series (DLMF 10.8.1) and from
/// Hankel's integral (Watson, 7.2), in extended precision.
RayFit fit_ray(int order, double angle) {
  constexpr long double half_turn = std::numbers::pi_v<long double>;
  const Long ray = std::polar<long double>(1, angle);
  const Long factor(0, 2 / half_turn);
  // J / x^order, and the same with the mean of two digamma functions in each term.
  const auto sums = [&](long double t) {
    const Long step = -ray * ray * (RayFit::crossover * RayFit::crossover * (1 + t) / 8);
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
    const Long slope = Long(0, (1 + t) / (4 * RayFit::crossover)) / ray;
    Long sum = order == 0 ? 1 : 0;
    for (int k = 1; k < 60; ++k) {
      const long double u = k * k * spacing * spacing;
      const Long root = std::sqrt(1.0L + u * slope);
      sum += 2 * std::exp(-u) * (order == 0 ? 1.0L / root : 2 * u * root);
    }
    return sum * std::polar(spacing * std::numbers::sqrt2_v<long double> / half_turn,
                            -(2 * order + 1) * half_turn / 4 - angle / 2);
  };
  return {order,
          angle,
          Complex(-factor / ray),
          complex_interpolant<RayFit::series_terms>([&](long double t) {
            return sums(t)[0] * (1.0L + factor * std::log(ray / 2.0L)) - factor * sums(t)[1];
          }),
          complex_interpolant<RayFit::series_terms>([&](long double t) { return factor * sums(t)[0]; }),
          complex_interpolant<RayFit::amplitude_terms>(amplitude)};
}

}  // namespace

void lossy_hankel(int order, double angle, std::span<const double> x, double* real, double* imag) {
  // A fit takes under a millisecond, and each material of some shapes has its own ray.
  constexpr std::size_t most_fits = 8192;
  thread_local std::map<std::pair<int, double>, RayFit> fits;
  auto fit = fits.find({order, angle});
  if (fit == fits.end()) {
    if (fits.size() == most_fits) fits.clear();
    fit = fits.emplace(std::pair(order, angle), fit_ray(order, angle)).first;
  }
  ray_kernel(fit->second, std::ssize(x), x.data(), real, imag);
}

}  // namespace dafmm
