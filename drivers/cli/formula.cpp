#include "cli/formula.hpp"

#include <muParser.h>

#include <cctype>
#include <memory>
#include <string_view>
#include <vector>

#include "numerics/error.hpp"

namespace dafmm::cli {
namespace {

[[noreturn]] void refuse(const std::string& formula, std::size_t offset, const std::string& cause) {
  const std::string place = offset < formula.size() ? text("at character ", offset + 1) : "at its end";
  throw InputError(text("cannot read the formula '", formula, "' ", place, ": ", cause));
}

/// Refuses what muParser would accept with a meaning that the writer cannot have intended.
void check_operators(const std::string& formula) {
  std::vector<bool> compared{false};  // For each open parenthesis: whether the current operand compares.
  for (std::size_t i = 0; i < formula.size(); ++i) {
    const char c = formula[i];
    const bool before_equals = formula[i + 1] == '=';
    if (static_cast<unsigned char>(c) > 127 || c == '"') refuse(formula, i, "this character is not allowed");
    if (c == ',' && compared.size() == 1)
      refuse(formula, i, "a comma only separates arguments; write 1,5 as 1.5");
    if (c == '=' && !before_equals) refuse(formula, i, "assignments are not allowed; compare with ==");
    if (c == '*' && formula[i + 1] == '*') refuse(formula, i, "a power is written with ^");
    if (c == '<' || c == '>' || ((c == '=' || c == '!') && before_equals)) {
      if (compared.back()) refuse(formula, i, "comparisons cannot be chained; write a < x && x < b");
      compared.back() = true;
      if (before_equals) ++i;
    } else if (c == '(') {
      compared.push_back(false);
    } else if (c == ')' && compared.size() > 1) {
      compared.pop_back();
    } else if (std::string_view("&|?:,").find(c) != std::string_view::npos) {
      compared.back() = false;
    }
  }
}

/// muParser's message as a clause, without its position, which counts from zero.
std::string cause_of(const mu::ParserError& error) {
  std::string cause = error.GetMsg();
  for (const char* tail : {" found at position", " at position", " at expression position"}) {
    cause = cause.substr(0, cause.find(tail));
  }
  while (!cause.empty() && (cause.back() == '.' || cause.back() == ' ')) cause.pop_back();
  if (!cause.empty()) cause[0] = static_cast<char>(std::tolower(static_cast<unsigned char>(cause[0])));
  if (error.GetCode() == mu::ecUNASSIGNABLE_TOKEN) {
    cause += "; the variables are x, y, r and theta, and a function's name is followed directly by (";
  }
  return cause;
}

/// One real formula. It cannot move, because the parser holds the addresses of its variables.
class Formula {
 public:
  explicit Formula(std::string formula) : formula_(std::move(formula)) {
    std::replace_if(
        formula_.begin(), formula_.end(), [](unsigned char c) { return std::isspace(c) != 0; }, ' ');
    empty_ = formula_.find_first_not_of(' ') == std::string::npos;
    if (empty_) return;
    check_operators(formula_);
    try {
      // The optimiser multiplies out 3 * (x - a), which cancels far from the origin, and truncates the
      // constant operands of && and || to integers.
      parser_.EnableOptimizer(false);
      parser_.DefineVar("x", &point_.x);
      parser_.DefineVar("y", &point_.y);
      parser_.DefineVar("r", &r_);
      parser_.DefineVar("theta", &theta_);
      parser_.DefineConst("pi", pi);
      parser_.DefineConst("_pi", pi);  // muParser's own has 13 digits.
      parser_.DefineFun(
          "erf", +[](double x) { return std::erf(x); });
      parser_.DefineFun(
          "erfc", +[](double x) { return std::erfc(x); });
      parser_.SetExpr(formula_);
      parser_.Eval();
      const mu::varmap_type& used = parser_.GetUsedVar();
      uses_r_ = used.contains("r");
      uses_theta_ = used.contains("theta");
    } catch (const mu::ParserError& error) {
      refuse(formula_, error.GetPos(), cause_of(error));
    }
  }
  Formula(const Formula&) = delete;
  Formula& operator=(const Formula&) = delete;

  /// One point at a time: muParser's bulk mode would start threads on every rank.
  double operator()(Point point) {
    if (empty_) return 0;
    point_ = point;
    if (uses_r_) r_ = length(point);
    if (uses_theta_) theta_ = std::atan2(point.y, point.x);
    try {
      return parser_.Eval();
    } catch (const mu::ParserError& error) {
      throw InputError(text("cannot evaluate the formula '", formula_, "' at x = ", point.x,
                            ", y = ", point.y, ": ", cause_of(error)));
    }
  }

 private:
  std::string formula_;
  mu::Parser parser_;
  Point point_;
  double r_ = 0;
  double theta_ = 0;
  bool empty_ = false;
  bool uses_r_ = false;
  bool uses_theta_ = false;
};

}  // namespace

io::FunctionMedium formula_medium(const std::string& real, const std::string& imaginary) {
  const auto real_part = std::make_shared<Formula>(real);
  const auto imaginary_part = std::make_shared<Formula>(imaginary);
  const auto q = [real_part, imaginary_part](std::span<const Point> points, std::span<Complex> values) {
    for (std::size_t i = 0; i < points.size(); ++i) {
      values[i] = {(*real_part)(points[i]), (*imaginary_part)(points[i])};
    }
  };
  return {q, 0};
}

}  // namespace dafmm::cli
