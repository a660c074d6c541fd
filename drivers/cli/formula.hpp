// A contrast given by formulas.
#pragma once

#include <string>

#include "io/problem.hpp"

namespace dafmm::cli {

/// q = real + i imaginary; an empty formula is zero. Formulas are in muParser's syntax, with the
/// variables x, y, r and theta (in [-pi, pi]), the constant pi, and erf and erfc added. Throws InputError for
/// a syntax error, an assignment, a list such as 1,5, or a chain such as a < x < b.
/// Its feature size holds within the domain. The result must not be sampled by two threads at once.
io::FunctionMedium formula_medium(const std::string& real, const std::string& imaginary,
                                  const Rectangle& domain);

}  // namespace dafmm::cli
