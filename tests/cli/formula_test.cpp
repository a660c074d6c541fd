#include "cli/formula.hpp"

#include <muParser.h>

#include <random>

#include "numerics/error.hpp"
#include "support/catch.hpp"

namespace dafmm::cli {
namespace {

using namespace std::string_literals;

constexpr Rectangle unit_square{-0.5, 0.5, -0.5, 0.5};

Complex value_of(const std::string& real, const std::string& imaginary = "", Point point = {3, -4}) {
  Complex value;
  formula_medium(real, imaginary, unit_square).sample({&point, 1}, {&value, 1});
  return value;
}

TEST_CASE("formulas know their variables, constants and functions") {
  CHECK(value_of("x + 2*y", "r") == Complex(-5, 5));
  CHECK(value_of(" ", "theta") == Complex(0, std::atan2(-4, 3)));
  CHECK(value_of("pi", "_pi") == Complex(pi, pi));
  CHECK(value_of("erf(x)").real() == Approx(0.9999779095030014).epsilon(1e-15));
  CHECK(value_of("erfc(x)").real() == Approx(2.209049699858544e-5).epsilon(1e-14));
  CHECK(value_of("-x^2", "2^3^2") == Complex(-9, 512));
  CHECK(value_of("x >= 3 && y != 0 ? max(1, 7) : 2", "(x < 4) * (y == -4)") == Complex(7, 1));
  CHECK(value_of("x > 5 ? 1 : y < 0 ?\n2 : 3", "log(exp(1))") == Complex(2, 1));
}

TEST_CASE("formulas are evaluated as they are written") {
  CHECK(value_of("0.1 * (x - 1e11)", "", {1e11 + 1, 0}) == 0.1);
  CHECK(value_of("0.5 && 1") == 1.0);
  CHECK(value_of("abs(y\x01)\x02*2") == 8.0);
}

/// Without parentheses around most parts, so that precedence decides.
std::string random_formula(std::mt19937& random, int depth) {
  const auto one_of = [&](std::vector<std::string> words) { return words[random() % words.size()]; };
  const auto part = [&] { return random_formula(random, depth - 1); };
  const auto signed_atom = [&] { return one_of({"", "-"}) + random_formula(random, 0); };
  if (depth == 0) return one_of({"x", "y", "r", "theta", "2", ".5", "3.", "1e-1", "_e"});
  std::string first = part();
  switch (random() % 8) {
    case 0:
      return one_of({"exp", "sqrt", "abs", "sin", "cos", "tanh", "atan", "ln", "log10", "sign", "rint",
                     "sinh"}) +
             "(-" + random_formula(random, 0) + "+" + first + ")";
    case 1:
      return one_of({"min", "max", "sum", "avg", "atan2"}) + "(" + first + ", " + signed_atom() + ")";
    case 2:
      first += one_of({"<", ">", "<=", ">=", "==", "!="}) + "x" + one_of({"", " && y < 0", "||r>1&&y"});
      return "(" + first + " ? " + part() + " : y > 0 ? 1 : " + part() + ")";
    case 3:
      return "(" + first + ")^" + one_of({"2", "3", "7", "-2", "0.5", "x", "2^2", "-y^2"});
    case 4:
      return first + one_of({"*", "/"}) + signed_atom() + one_of({"", "^2"});
    default:
      return first + one_of({" + ", "-", "*", " / "}) + part();
  }
}

TEST_CASE("random formulas have the values that muParser gives") {
  std::mt19937 random(1);
  std::vector<Point> points(70);
  for (int k = 0; k < 70; ++k) points[k] = {std::sin(1.0 + k), 2 * std::cos(3.0 * k)};
  std::vector<Complex> values(points.size());
  std::array<double, 4> variables{};
  mu::Parser parser;
  parser.EnableOptimizer(false);
  for (int k = 0; k < 4; ++k) parser.DefineVar(std::array{"x", "y", "r", "theta"}[k], &variables[k]);
  for (int trial = 0; trial < 400; ++trial) {
    const std::string formula = random_formula(random, 3);
    CAPTURE(formula);
    formula_medium(formula, "", unit_square).sample(points, values);
    parser.SetExpr(formula);
    int wrong = 0;
    for (std::size_t k = 0; k < points.size(); ++k) {
      const auto [x, y] = points[k];
      variables = {x, y, length({x, y}), std::atan2(y, x)};
      const double expected = parser.Eval();
      const double value = values[k].real();
      if (std::isfinite(expected) ? !(std::abs(value - expected) <= 1e-9 * (1 + std::abs(expected)))
                                  : std::isfinite(value))
        ++wrong;
    }
    CHECK(wrong == 0);
  }
}

TEST_CASE("a formula's feature size is that of its narrowest part, or unknown") {
  const auto size_of = [](const std::string& formula) {
    return formula_medium("", formula, unit_square).feature_size;
  };
  const std::string apart = "((x-0.123)^2+(y+0.377)^2)";
  for (const double width : {0.1, 0.01}) {
    const std::string square = text("(", apart, "/", width * width, ")");
    for (const std::string& bump : {"exp(-" + square + ")", "1/(1+" + square + ")", "erfc(" + square + ")",
                                    "2^(-" + square + ")", "1-tanh(sqrt" + square + ")"}) {
      CAPTURE(bump);
      const double size = size_of("exp(-9*r^2)+1e-5*(" + bump + ")");
      CHECK(size > width / 8);
      CHECK(size < 2 * width);
    }
  }
  for (const std::string& hidden :
       {apart + "<1e-8 ? 1 : 0", "max(0,1e-8-" + apart + ")*1e8", "exp(-1e8*" + apart + ")", "1/" + apart,
        "x+(1-" + apart + ")^1e8", "sign(x)"s, "x+((((((((1-" + apart + ")^4)^4)^4)^4)^4)^4)^4)^4"}) {
    CAPTURE(hidden);
    CHECK(size_of(hidden) == 0);
  }
  // Just across the cut of theta, from the middle of the boxes that it runs through.
  CHECK(formula_medium("x+exp(-((theta-3.115)^2*0.1+(r-0.33)^2)/0.001^2)", "", {-0.5, 0.5, -0.45, 0.55})
            .feature_size < 0.002);
  CHECK(size_of("sin(theta/2)^100*exp(-2000*(0.1-r^2)^2)") > 0.003);
}

TEST_CASE("a bad formula is named with the place and the cause") {
  const auto [formula, message] = GENERATE(table<std::string, std::string>({
      {"1,5*x", "'1,5*x' at character 2: a comma"},
      {"x=1 ? 2 : 3", "character 2: assignments"},
      {"-1 < x <= 1", "character 8: comparisons"},
      {"x**2", "written with ^"},
      {"2*z", "character 3: unexpected token \"z"},
      {"exp(x", "at its end: missing parenthesis"},
      {"x +", "at its end"},
      {"2x", "character 2"},
      {"(1,5)", "cannot read"},
      {"x < 1 ? 2", "else"},
      {"\xE2\x88\x92x", "character 1"},
  }));
  CHECK_THROWS_WITH(value_of(formula), has_text(message));
}

}  // namespace
}  // namespace dafmm::cli
