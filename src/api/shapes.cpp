// A solver's shapes.
#include "api/arguments.hpp"
#include "api/solver.hpp"

namespace dafmm::api {
namespace {

std::vector<shapes::Shape> shapes_from(PetscInt count, const DafmmShape* given) {
  require_array(count, given, "shapes");
  shapes::check_counts(count, 0);
  std::vector<shapes::Shape> all;
  Index vertices = 0;
  for (const DafmmShape& shape : std::span(given, count)) {
    const int kind = static_cast<int>(shape.kind);
    const int filling = static_cast<int>(shape.filling);
    if (kind < 0 || kind > DAFMM_POLYGON) throw InputError(text("there is no kind of shape number ", kind));
    if (filling < 0 || filling > DAFMM_HARD_WALL)
      throw InputError(text("there is no filling number ", filling));
    require_array(shape.count, shape.numbers, "the numbers of a shape");
    shapes::check_counts(count, vertices += kind == DAFMM_POLYGON ? shape.count / 2 : 0);
    shapes::Filling own{static_cast<shapes::Filling::Kind>(filling)};
    if (!own.is_wall()) own = {own.kind, shape.q, shape.rho};
    all.push_back(
        {static_cast<shapes::Shape::Kind>(kind), {shape.numbers, shape.numbers + shape.count}, own});
  }
  return all;
}

}  // namespace
}  // namespace dafmm::api

using namespace dafmm;

PetscErrorCode DafmmSolverSetShapes(DafmmSolver solver, PetscInt count, const DafmmShape shapes[]) {
  return api::entry_point(__func__, [&] {
    solve::Solver& self = api::idle_solver(solver);
    shapes::ArrangementPtr arranged;
    self.comm().together([&] {
      std::vector<shapes::Shape> all = api::shapes_from(count, shapes);
      if (all.empty()) return;
      shapes::checked_bounds(all);
      arranged = std::make_shared<shapes::Arrangement>(
          std::move(all), solver->domain, std::span<const Point>(), self.settings().surroundings.repeats);
    });
    self.comm().require_same({arranged ? static_cast<double>(shapes::digest(arranged->shapes()) >> 12U) : -1},
                             "the shapes");
    // Processors may round differently, and a contact that only just holds may then be seen by some alone.
    self.comm().require_same({arranged ? 1.0 * arranged->edges().size() : 0},
                             "the number of the shapes' edges");
    self.set_shapes(std::move(arranged));
  });
}

PetscErrorCode DafmmShapesGetBounds(PetscInt count, const DafmmShape shapes[], PetscReal domain[4]) {
  return api::entry_point(__func__, [&] {
    api::require_pointer(domain, "domain");
    if (count == 0) throw InputError("there are no shapes, and so they have no bounds");
    const Rectangle box = shapes::checked_bounds(api::shapes_from(count, shapes));
    std::copy_n(std::array{box.xmin, box.xmax, box.ymin, box.ymax}.data(), 4, domain);
  });
}

PetscErrorCode DafmmSolverSetPixelCurves(DafmmSolver solver, PetscBool allowed) {
  return api::entry_point(__func__, [&] {
    api::configure(solver, [&](const Communicator& comm, solve::Settings& settings) {
      settings.allows_pixel_curves = allowed != PETSC_FALSE;
      comm.require_same({settings.allows_pixel_curves ? 1.0 : 0.0}, "whether pixels may be curves");
    });
  });
}
