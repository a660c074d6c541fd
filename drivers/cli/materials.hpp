// From a material's index or speed to its contrast.
#pragma once

#include <optional>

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

}  // namespace dafmm::cli
