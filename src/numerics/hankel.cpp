#include "numerics/hankel.hpp"

#include <boost/math/special_functions/bessel.hpp>

#include "numerics/function_kernels.hpp"
#include "numerics/lossy_hankel.hpp"

namespace dafmm {
namespace {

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

}  // namespace

const HankelFit& hankel_fit(int order) {
  if (order == 0) {
    static const HankelFit zeroth = make_fit(0);
    return zeroth;
  }
  static const HankelFit first = make_fit(1);
  return first;
}

void hankel(int order, std::span<const double> x, double* real, double* imag, double angle) {
  if (angle != 0) return lossy_hankel(order, angle, x, real, imag);
  for (std::size_t i = 0; i < x.size(); ++i) real[i] = x[i] * x[i];
  hankel_kernel(hankel_fit(order), std::ssize(x), real, {real, 1}, {imag, 1});
}

void unit_phasors(std::span<const double> phases, Complex* out) {
  phasor_kernel(std::ssize(phases), phases.data(), out);
}

}  // namespace dafmm
