// Fields, data and derivatives of shapes whose edges take the unknowns. Every function is collective.
#pragma once

#include "solve/field_goal.hpp"
#include "solve/survey.hpp"

namespace dafmm::solve {

void solve_curve_fields(Model& model, const fields::Sources& sources, const BlockSink& sink);

/// See Solver::data().
Matrix solve_curve_data(Model& model, const Lists& lists, Completion completion);

/// The derivative of those data by the shapes' parameters in the direction `change`, and the adjoint.
Matrix apply_shape_jacobian(Model& model, const Lists& lists, const Matrix& change);
Matrix apply_shape_adjoint(Model& model, const Lists& lists, const Matrix& data);

/// Gives the KSP the Mat of the curves, as for one plane wave.
void prepare_curves(Model& model);

}  // namespace dafmm::solve
