#include "cli/formula.hpp"

#include <muParser.h>

#include <array>
#include <cctype>
#include <memory>
#include <string_view>
#include <vector>

#include "cli/expression.hpp"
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

/// muParser defines the syntax, and explains mistakes.
void check_syntax(const std::string& formula) {
  check_operators(formula);
  try {
    mu::Parser parser;
    double anything = 0;
    for (const char* name : {"x", "y", "r", "theta"}) parser.DefineVar(name, &anything);
    parser.DefineConst("pi", pi);
    for (const char* name : {"erf", "erfc"})
      parser.DefineFun(
          name, +[](double t) { return t; });
    parser.SetExpr(formula);
    parser.Eval();
  } catch (const mu::ParserError& error) {
    refuse(formula, error.GetPos(), cause_of(error));
  }
}

Expression expression_of(std::string formula) {
  std::replace_if(
      formula.begin(), formula.end(), [](unsigned char c) { return c < ' '; }, ' ');
  if (formula.find_first_not_of(' ') == std::string::npos) return compile("0");
  check_syntax(formula);
  return compile(formula);
}

}  // namespace

io::FunctionMedium formula_medium(const std::string& real, const std::string& imaginary,
                                  const Rectangle& domain) {
  const std::array<Expression, 2> parts{expression_of(real), expression_of(imaginary)};
  const auto q = [parts, work = std::make_shared<std::vector<double>>()](std::span<const Point> points,
                                                                         std::span<Complex> values) {
    for (const int part : {0, 1})
      evaluate(parts[part], points, reinterpret_cast<double*>(values.data()) + part, 2, *work);
  };
  return {q, std::min(feature_size(parts[0], domain), feature_size(parts[1], domain))};
}

}  // namespace dafmm::cli
