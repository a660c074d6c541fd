#include "cli/formula.hpp"
#include "numerics/error.hpp"
#include "support/catch.hpp"

namespace dafmm::cli {
namespace {

Complex value_of(const std::string& real, const std::string& imaginary = "", Point point = {3, -4}) {
  Complex value;
  formula_medium(real, imaginary).sample({&point, 1}, {&value, 1});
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
