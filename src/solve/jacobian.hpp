// The Jacobian of a survey's data with respect to the medium's parameters. The derivative of D(r, s) with
// respect to the strength at a point is the product of the total fields of source s and receiver r there.
#pragma once

#include "solve/survey.hpp"

namespace dafmm::solve {

/// Collective. The change of the data, as in solve_data(), for a change of the parameters.
Matrix apply_jacobian(Model& model, const Lists& lists, const Matrix& change);

/// Collective. The adjoint of that map.
Matrix apply_adjoint(Model& model, const Lists& lists, const Matrix& data);

}  // namespace dafmm::solve
