// From a material as the user gives it to its contrast and density.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <string_view>

#include "numerics/types.hpp"

namespace dafmm::cli {

/// What the user's materials are measured against.
struct BackgroundMaterial {
  Complex index = 1;
  std::optional<double> speed;
  double density = 1;
};

// These forms keep the digits of a weak contrast.

inline Complex contrast_of_index(Complex index, Complex background) {
  return (index - background) * (index + background) * (1.0 / (background * background));
}

inline Complex contrast_of_speed(Complex speed, double background) {
  return (background - speed) / speed * ((background + speed) / speed);
}

/// What the material of a layer or a shape may have.
inline constexpr std::array property_names{"q", "n", "c", "rho"};
using Properties = std::map<std::string_view, Complex>;

// The first two throw InputError with the cause alone.

Complex parse_property(std::string_view name, std::string_view given);
Complex contrast_of(const Properties& properties, const BackgroundMaterial& background);
Complex density_of(const Properties& properties, const BackgroundMaterial& background);

}  // namespace dafmm::cli
