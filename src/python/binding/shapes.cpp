#include "shapes.hpp"

#include <pybind11/complex.h>
#include <pybind11/stl.h>

namespace dafmm::python {
namespace {

/// A DafmmShape without its pointer.
using ShapeRow = std::tuple<int, PetscInt, int, PetscScalar, PetscScalar>;

/// `numbers` holds those of one shape after another.
std::vector<DafmmShape> shapes_of(const std::vector<ShapeRow>& rows, const Reals& numbers) {
  std::vector<DafmmShape> shapes;
  shapes.reserve(rows.size());
  PetscInt first = 0;
  for (const auto& [kind, count, filling, q, rho] : rows) {
    if (count < 0 || count > numbers.count() - first) throw py::value_error("the shapes lack numbers");
    shapes.push_back({static_cast<DafmmShapeKind>(kind), count, numbers.data() + first,
                      static_cast<DafmmLayerKind>(filling), q, rho});
    first += count;
  }
  return shapes;
}

}  // namespace

void bind_shapes(py::module_& module, py::class_<SolverOwner>& solver) {
  module.def("shape_bounds", [](const std::vector<ShapeRow>& rows, const py::buffer& buffer) {
    const Reals numbers(buffer);
    const std::vector<DafmmShape> shapes = shapes_of(rows, numbers);
    std::array<PetscReal, 4> domain{};
    run([&] { return DafmmShapesGetBounds(detail::count(shapes.size()), shapes.data(), domain.data()); });
    return domain;
  });
  solver.def("set_shapes",
             [](SolverOwner& self, const std::vector<ShapeRow>& rows, const py::buffer& buffer) {
               const Reals numbers(buffer);
               set<DafmmSolverSetShapes>(self, detail::count(rows.size()), shapes_of(rows, numbers).data());
             });
  solver.def("set_pixel_curves", [](SolverOwner& self, bool allowed) {
    set<DafmmSolverSetPixelCurves>(self, allowed ? PETSC_TRUE : PETSC_FALSE);
  });
}

}  // namespace dafmm::python
