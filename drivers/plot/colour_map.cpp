#include "plot/colour_map.hpp"

#include <array>

#include "numerics/types.hpp"

namespace dafmm::plot {
namespace {

/// From the polar form of Oklab, a space in which equal steps look equal.
Colour from_oklch(double lightness, double chroma, double hue_degrees) {
  const double a = chroma * std::cos(hue_degrees * pi / 180);
  const double b = chroma * std::sin(hue_degrees * pi / 180);
  const double l = std::pow(lightness + 0.3963377774 * a + 0.2158037573 * b, 3);
  const double m = std::pow(lightness - 0.1055613458 * a - 0.0638541728 * b, 3);
  const double s = std::pow(lightness - 0.0894841775 * a - 1.2914855480 * b, 3);
  const auto encode = [](double linear) {
    const double c = std::clamp(linear, 0.0, 1.0);
    return c <= 0.0031308 ? 12.92 * c : 1.055 * std::pow(c, 1 / 2.4) - 0.055;
  };
  return {encode(4.0767416621 * l - 3.3077115913 * m + 0.2309699292 * s),
          encode(-1.2684380046 * l + 2.6097574011 * m - 0.3413193965 * s),
          encode(-0.0041960863 * l - 0.7034186147 * m + 1.7076147010 * s)};
}

Colour mix_colour(ColourMap map, double t) {
  const double side = std::abs(2 * t - 1);
  // Rounding the peak of lightness keeps the middle from showing as a bright line.
  const double depth = (std::hypot(side, 0.12) - 0.12) / (std::hypot(1, 0.12) - 0.12);
  switch (map) {
    case ColourMap::diverging:
      return from_oklch(0.98 - 0.6 * depth, 0.16 * std::sin(2.15 * depth),
                        t < 0.5 ? 232 + 32 * side : 52 - 34 * side);
    case ColourMap::earth:
      return from_oklch(0.985 - 0.6 * depth, (t < 0.5 ? 0.1 : 0.125) * std::sin(2.35 * side),
                        t < 0.5 ? 175 + 35 * side : 92 - 46 * side);
    case ColourMap::ember:
      return from_oklch(0.13 + 0.85 * t, 0.18 * std::sin(0.2 + 2.6 * t), 272 + 120 * t + 76 * t * t);
    case ColourMap::cyclic:
      return from_oklch(0.66 - 0.21 * std::cos(2 * pi * t), 0.115, 460 - 360 * (t - 0.5));
    case ColourMap::ocean:
      break;
  }
  return from_oklch(0.27 + 0.69 * t, 0.095 + 0.02 * std::sin(pi * t), 275 - 165 * t);
}

}  // namespace

Colour colour_at(ColourMap map, double position) {
  // An odd number of levels puts one on the middle of a diverging map.
  constexpr int steps = 160;
  static const auto tables = [] {
    std::array<std::array<Colour, steps + 1>, static_cast<int>(ColourMap::cyclic) + 1> all;
    for (std::size_t m = 0; m < all.size(); ++m)
      for (int i = 0; i <= steps; ++i) all[m][i] = mix_colour(static_cast<ColourMap>(m), 1.0 * i / steps);
    return all;
  }();
  if (std::isnan(position)) return {0.6, 0.6, 0.6};
  return tables[static_cast<int>(map)][std::lround(std::clamp(position, 0.0, 1.0) * steps)];
}

}  // namespace dafmm::plot
