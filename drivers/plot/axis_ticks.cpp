#include "plot/axis_ticks.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iomanip>

#include "numerics/error.hpp"

namespace dafmm::plot {
namespace {

int decade_of(double value) { return static_cast<int>(std::floor(std::log10(value) + 1e-9)); }

const char* minus_sign(double value) { return value < 0 ? "−" : ""; }

}  // namespace

std::string power_of_ten(int exponent) {
  constexpr std::array raised{"⁰", "¹", "²", "³", "⁴", "⁵", "⁶", "⁷", "⁸", "⁹"};
  std::string power = exponent < 0 ? "10⁻" : "10";
  for (const char digit : std::to_string(std::abs(exponent))) power += raised[digit - '0'];
  return power;
}

std::string typeset_number(double value, int digits) {
  const std::string plain = text(std::setprecision(digits), std::abs(value));
  const std::size_t mark = plain.find('e');
  if (mark == std::string::npos) return text(minus_sign(value), plain);
  const std::string factor = plain.substr(0, mark);
  return text(minus_sign(value), factor == "1" ? "" : text(factor, "×"),
              power_of_ten(std::stoi(plain.substr(mark + 1))));
}

AxisTicks::AxisTicks(double low, double high, double intervals, double least_step) {
  const double span = high - low;
  if (!std::isnormal(span) || span < 0) return;
  if (std::abs(low) > 100 * span) {
    const double unit = std::pow(10.0, decade_of(span) + 1);
    offset = unit * std::round((low + span / 2) / unit);
    low -= offset;
    high -= offset;
  }
  const int magnitude = decade_of(std::max(std::abs(low), std::abs(high)));
  if (magnitude < -2 || magnitude > 3) exponent = 3 * static_cast<int>(std::floor((magnitude + 1) / 3.0));

  const double least = std::max(span / std::max(intervals, 1.0), least_step);
  const double decade = std::pow(10.0, decade_of(least));
  double step = 10 * decade;
  for (const double factor : {5, 2, 1})
    if (factor * decade >= least * (1 - 1e-9)) step = factor * decade;
  const int decimals = std::max(0, exponent - decade_of(step));
  for (auto i = std::lround(std::ceil(low / step - 1e-6)); i * step <= high + 1e-6 * step; ++i) {
    const double shown = i * step / std::pow(10.0, exponent);
    ticks.push_back(
        {(i * step - low) / span,
         text(minus_sign(shown), std::fixed, std::setprecision(i == 0 ? 0 : decimals), std::abs(shown))});
  }
}

std::string AxisTicks::title(const std::string& name) const {
  std::string shifted =
      offset == 0 ? name : text(name, offset > 0 ? " − " : " + ", typeset_number(std::abs(offset), 14));
  if (exponent == 0) return shifted;
  return text(offset == 0 ? shifted : text("(", shifted, ")"), " / ", power_of_ten(exponent));
}

}  // namespace dafmm::plot
