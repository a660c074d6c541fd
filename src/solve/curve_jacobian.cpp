#include "solve/curve_goals.hpp"
namespace dafmm::solve {
Matrix apply_shape_jacobian(Model&, const Lists&, const Matrix&) { return {}; }
Matrix apply_shape_adjoint(Model&, const Lists&, const Matrix&) { return {}; }
}  // namespace dafmm::solve
