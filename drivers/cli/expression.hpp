// A formula as a list of steps, which can be run on many points at once or on intervals.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "numerics/types.hpp"

namespace dafmm::cli {

struct NamedFunction {
  /// What feature_size() knows of it.
  enum Shape { exponential, root, absolute, wave, sigmoid, logarithm, unknown };

  std::string_view name;
  double (*value)(double);
  Shape shape;
};

enum class Operation {
  constant,
  x,
  y,
  add,
  subtract,
  multiply,
  divide,
  whole_power,
  power,
  less,
  at_most,
  equal,
  unequal,
  both,
  either,
  choose,
  least,
  greatest,
  angle,
  function
};

struct Step {
  Operation operation = Operation::constant;
  int a = 0;  ///< The earlier steps that it reads. A choice is between these two, by the third.
  int b = 0;
  int c = 0;
  double number = 0;  ///< A constant, or the exponent of a whole power.
  const NamedFunction* function = nullptr;

  bool operator==(const Step&) const = default;
};

/// The last step is the result. No step is repeated, but nothing is rearranged: multiplying out 3 * (x - a)
/// would cancel far from the origin.
using Expression = std::vector<Step>;

/// Of a formula whose syntax muParser has accepted. Throws InputError for a function that is not known here.
Expression compile(const std::string& formula);

/// Sets every `stride`th value. `work` is reused by later calls.
void evaluate(const Expression& expression, std::span<const Point> points, double* values, Index stride,
              std::vector<double>& work);

/// The width of the narrowest feature that the expression can have in the domain, or zero if that is not
/// known, as where it has a jump.
double feature_size(const Expression& expression, const Rectangle& domain);

}  // namespace dafmm::cli
