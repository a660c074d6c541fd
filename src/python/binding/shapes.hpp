// The calls for shapes.
#pragma once

#include "owners.hpp"

namespace dafmm::python {

void bind_shapes(py::module_& module, py::class_<SolverOwner>& solver);

}  // namespace dafmm::python
