// A recursive descent through muParser's grammar. muParser itself keeps its steps private, and runs them one
// point at a time.
#include "cli/expression.hpp"

#include <array>
#include <cctype>
#include <charconv>
#include <tuple>

#include "numerics/error.hpp"

namespace dafmm::cli {
namespace {

using enum NamedFunction::Shape;

constexpr std::array<NamedFunction, 23> named_functions{{
    {"exp", [](double t) { return std::exp(t); }, exponential},
    {"sqrt", [](double t) { return std::sqrt(t); }, root},
    {"abs", [](double t) { return std::abs(t); }, absolute},
    {"sin", [](double t) { return std::sin(t); }, wave},
    {"cos", [](double t) { return std::cos(t); }, wave},
    {"erf", [](double t) { return std::erf(t); }, sigmoid},
    {"erfc", [](double t) { return std::erfc(t); }, sigmoid},
    {"tanh", [](double t) { return std::tanh(t); }, sigmoid},
    {"atan", [](double t) { return std::atan(t); }, sigmoid},
    {"asinh", [](double t) { return std::asinh(t); }, sigmoid},
    {"log", [](double t) { return std::log(t); }, logarithm},
    {"ln", [](double t) { return std::log(t); }, logarithm},
    {"log2", [](double t) { return std::log2(t); }, logarithm},
    {"log10", [](double t) { return std::log10(t); }, logarithm},
    {"tan", [](double t) { return std::tan(t); }, unknown},
    {"asin", [](double t) { return std::asin(t); }, unknown},
    {"acos", [](double t) { return std::acos(t); }, unknown},
    {"sinh", [](double t) { return std::sinh(t); }, unknown},
    {"cosh", [](double t) { return std::cosh(t); }, unknown},
    {"acosh", [](double t) { return std::acosh(t); }, unknown},
    {"atanh", [](double t) { return std::atanh(t); }, unknown},
    {"sign", [](double t) { return t < 0 ? -1.0 : (t > 0 ? 1.0 : 0.0); }, unknown},
    {"rint", [](double t) { return std::floor(t + 0.5); }, unknown},
}};

/// Repeated squaring loses up to half this many units in the last place.
constexpr double highest_whole_power = 1024;

/// Each rule consumes its text, and returns the step that holds its value.
class Compiler {
 public:
  explicit Compiler(std::string_view formula) : rest_(formula) {}

  Expression run() && {
    const int result = choice();
    if (take("") && !rest_.empty()) refuse_rest();
    if (result + 1 < std::ssize(steps_)) steps_.push_back({Operation::multiply, result, constant(1)});
    return std::move(steps_);
  }

 private:
  [[noreturn]] void refuse_rest() const {
    throw InputError(text("cannot read a formula from '", rest_, "' on"));
  }

  bool take(std::string_view token) {
    while (rest_.starts_with(' ')) rest_.remove_prefix(1);
    if (!rest_.starts_with(token)) return false;
    rest_.remove_prefix(token.size());
    return true;
  }

  bool is_constant(int step) const { return steps_[step].operation == Operation::constant; }
  int constant(double number) { return add({.number = number}); }
  int add(const Step& step) {
    // Zeros of either sign compare equal, but are not the same constant.
    const auto found = std::find_if(steps_.begin(), steps_.end(), [&](const Step& earlier) {
      return earlier == step && std::signbit(earlier.number) == std::signbit(step.number);
    });
    if (found != steps_.end()) return static_cast<int>(found - steps_.begin());
    steps_.push_back(step);
    return static_cast<int>(steps_.size()) - 1;
  }

  /// Works out at once what does not depend on the point.
  int apply(Step step) {
    if (!is_constant(step.a) || !is_constant(step.b) ||
        (step.operation == Operation::choose && !is_constant(step.c)))
      return add(step);
    Expression alone{steps_[step.a], steps_[step.b], steps_[step.c], step};
    alone[2].operation = Operation::constant;
    std::tie(alone[3].a, alone[3].b, alone[3].c) = std::tuple(0, 1, 2);
    const Point anywhere;
    double value = 0;
    evaluate(alone, {&anywhere, 1}, &value, 1, work_);
    return constant(value);
  }
  int apply(Operation operation, int a, int b) { return apply({operation, a, b}); }

  int choice() {
    const int condition = disjunction();
    if (!take("?")) return condition;
    const int first = choice();
    take(":");
    return apply({Operation::choose, first, choice(), condition});
  }

  int disjunction() {
    int left = conjunction();
    while (take("||")) left = apply(Operation::either, left, conjunction());
    return left;
  }

  int conjunction() {
    int left = comparison();
    while (take("&&")) left = apply(Operation::both, left, comparison());
    return left;
  }

  int comparison() {
    const int left = sum();
    if (take("<=")) return apply(Operation::at_most, left, sum());
    if (take(">=")) return apply(Operation::at_most, sum(), left);
    if (take("==")) return apply(Operation::equal, left, sum());
    if (take("!=")) return apply(Operation::unequal, left, sum());
    if (take("<")) return apply(Operation::less, left, sum());
    if (take(">")) return apply(Operation::less, sum(), left);
    return left;
  }

  int sum() {
    for (int left = product();;) {
      if (take("+"))
        left = apply(Operation::add, left, product());
      else if (take("-"))
        left = apply(Operation::subtract, left, product());
      else
        return left;
    }
  }

  int product() {
    for (int left = signed_power();;) {
      if (take("*"))
        left = apply(Operation::multiply, left, signed_power());
      else if (take("/"))
        left = apply(Operation::divide, left, signed_power());
      else
        return left;
    }
  }

  int signed_power() {
    if (take("+")) return signed_power();
    if (take("-")) {
      const int operand = signed_power();
      return apply(Operation::multiply, operand, constant(-1));
    }
    const int base = atom();
    if (!take("^")) return base;
    const int exponent = signed_power();
    const double number = is_constant(exponent) ? steps_[exponent].number : 0;
    if (number == 2) return apply(Operation::multiply, base, base);
    if (number < 1 || number > highest_whole_power || number != std::floor(number) || is_constant(base))
      return apply(Operation::power, base, exponent);
    return apply({.operation = Operation::whole_power, .a = base, .b = base, .number = number});
  }

  int atom() {
    if (take("(")) {
      const int inner = choice();
      take(")");
      return inner;
    }
    const auto is_letter = [](unsigned char c) { return std::isalpha(c) != 0 || c == '_'; };
    if (rest_.empty() || !is_letter(rest_.front())) {
      // muParser has refused numbers that overflow, and those that underflow stay zero.
      double number = 0;
      const char* end = std::from_chars(rest_.data(), rest_.data() + rest_.size(), number).ptr;
      if (end == rest_.data()) refuse_rest();
      rest_.remove_prefix(end - rest_.data());
      return constant(number);
    }
    std::size_t length = 0;
    while (length < rest_.size() && (is_letter(rest_[length]) || std::isdigit(rest_[length]) != 0)) ++length;
    const std::string_view name = rest_.substr(0, length);
    rest_.remove_prefix(length);
    if (!take("(")) return variable(name);
    std::vector<int> arguments;
    for (bool more = !take(")"); more; more = take(",") || !take(")")) arguments.push_back(choice());
    return call(name, arguments);
  }

  int variable(std::string_view name) {
    if (name == "pi" || name == "_pi") return constant(pi);
    if (name == "_e") return constant(std::numbers::e);
    if (name == "x") return add({Operation::x});
    if (name == "y") return add({Operation::y});
    const int x = variable("x");
    const int y = variable("y");
    if (name == "theta") return apply(Operation::angle, y, x);
    const int first = apply(Operation::multiply, x, x);
    return call("sqrt", {apply(Operation::add, first, apply(Operation::multiply, y, y))});
  }

  int call(std::string_view name, const std::vector<int>& arguments) {
    for (const NamedFunction& function : named_functions) {
      if (function.name == name)
        return apply({Operation::function, arguments[0], arguments[0], 0, 0, &function});
    }
    if (name == "atan2") return apply(Operation::angle, arguments[0], arguments[1]);
    if (name != "min" && name != "max" && name != "sum" && name != "avg")
      throw InputError(text("a medium cannot use the function ", name));
    int result = arguments[0];
    for (std::size_t k = 1; k < arguments.size(); ++k) {
      result = apply(name == "min"   ? Operation::least
                     : name == "max" ? Operation::greatest
                                     : Operation::add,
                     result, arguments[k]);
    }
    return name == "avg" ? apply(Operation::divide, result, constant(1.0 * arguments.size())) : result;
  }

  std::string_view rest_;
  Expression steps_;
  std::vector<double> work_;
};

}  // namespace

Expression compile(const std::string& formula) { return Compiler(formula).run(); }

}  // namespace dafmm::cli
