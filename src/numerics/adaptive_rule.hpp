// One composite Gauss rule for several integrands.
#pragma once

#include <functional>

#include "numerics/legendre.hpp"

namespace dafmm {

/// A row for each point, and a column for each integrand, in units of the error that a panel may have.
using Integrands = std::function<Matrix(std::span<const double>)>;

/// Panels are halved until they resolve the integrands or their rounding errors, and then get as few nodes as
/// will do, or none.
Rule adaptive_rule(const Integrands& integrands, double low, double high);

}  // namespace dafmm
