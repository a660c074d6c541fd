// Round values along an axis, and their labels.
#pragma once

#include <string>
#include <vector>

#include "numerics/wavenumber.hpp"

namespace dafmm::plot {

struct Tick {
  double fraction = 0;  ///< Of the way from the axis's low end to its high end.
  std::string label;
};

/// The labels show (value - offset) / 10^exponent, which keeps them short on any axis.
struct AxisTicks {
  /// At most about `intervals` steps of 1, 2 or 5 times a power of ten, none below `least_step`.
  AxisTicks(double low, double high, double intervals, double least_step = 0);

  /// What the labels show, for a variable of this name.
  std::string title(const std::string& name) const;

  std::vector<Tick> ticks;
  double offset = 0;
  int exponent = 0;
};

/// With a true minus sign, and a power of ten if it is large or small.
std::string typeset_number(double value, int digits);
std::string power_of_ten(int exponent);

inline std::string typeset_wavenumber(Wavenumber kappa) {
  const std::string real = typeset_number(kappa.value().real(), 6);
  return kappa.is_real() ? real : real + " + " + typeset_number(kappa.decay(), 6) + "i";
}

}  // namespace dafmm::plot
