#include <random>

#include "background/guided_modes.hpp"
#include "background/stack.hpp"
#include "support/catch.hpp"

namespace dafmm::background {

TEST_CASE("A well of hyperbolic secant guides the modes of Poeschl and Teller") {
  // k^2 = 4 + s (s + 1) sech^2 t has beta^2 = 4 + (s - m)^2 for each m below s.
  const double s = GENERATE(0.8, 2.6);
  const auto sample = [&](std::span<const double> places) {
    return Matrix(Matrix::NullaryExpr(std::ssize(places), 2, [&](Index k, Index column) {
      return column == 0 ? 1 : 4 + s * (s + 1) / std::pow(std::cosh(places[k]), 2);
    }));
  };
  const GuidedModes modes({{-HUGE_VAL, -14, 14, HUGE_VAL}, {}, sample}, 1e-8);
  REQUIRE(modes.count() == static_cast<Index>(std::ceil(s)));
  for (int m = 0; m < modes.count(); ++m) CHECK(std::abs(modes.wavenumber(m) - std::hypot(2, s - m)) < 1e-7);
}

TEST_CASE("Like guides far apart have one mode each, from the lowest") {
  const auto sample = [](std::span<const double> places) {
    return Matrix(Matrix::NullaryExpr(std::ssize(places), 2, [&](Index k, Index column) {
      return column == 1 && std::abs(std::abs(places[k]) - 3) < 0.1 ? 180.0 : column == 1 ? 36.0 : 1.0;
    }));
  };
  const GuidedModes modes({{-HUGE_VAL, -3.1, -2.9, 2.9, 3.1, HUGE_VAL}, {}, sample}, 1e-5);
  REQUIRE(modes.count() == 2);
  for (const int mode : {0, 1}) {
    const GuidedModes::Line line = modes.line(mode);
    std::array<double, 2> sums{};
    for (std::size_t k = 0; k < line.places.size(); ++k)
      sums[line.places[k] > 0 ? 1 : 0] += std::abs(line.weights[k]);
    CHECK(sums[1 - mode] < 1e-5 * sums[mode]);
  }
}

TEST_CASE("The Green's function of random layers is symmetric for every wave along them") {
  std::mt19937 generator(GENERATE(range(0U, 8U)));
  std::uniform_real_distribution<double> unit;
  const auto layer = [&](double height) {
    return Layer{
        height, Layer::material, {3 * unit(generator) - 0.5, unit(generator)}, 0.5 + unit(generator)};
  };
  const Rectangle domain{0, 1, 0, 1};
  const std::vector layers{layer(-0.7), layer(-0.2), layer(1), layer(1.4)};
  const Stack stack(Wavenumber(5.0), arranged(layers, domain), domain, false);
  StackWave wave(stack);
  wave.tune({12 * unit(generator), -0.1});
  const auto green = [&](double to, double from) {
    const int target = stack.slab_at(to);
    const int source = stack.slab_at(from);
    return (wave.profile(target, to).transpose() * wave.green(target, source) * wave.profile(source, from))
        .value();
  };
  for (const double first : {-1.0, -0.4, 0.3}) {
    for (const double second : {0.8, 1.2, 1.9})
      CHECK(std::abs(green(first, second) / green(second, first) - 1.0) < 1e-12);
  }
}

}  // namespace dafmm::background
