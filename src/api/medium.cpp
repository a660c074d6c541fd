// A solver's medium: its contrast, its density and its polarization.
#include "api/arguments.hpp"
#include "api/solver.hpp"
#include "media/pixel_medium.hpp"

namespace dafmm::api {
namespace {

constexpr Ingredient density_ingredient{"density", 1};

/// Collective. `array` is the name of the argument `values`.
media::MediumPtr pixels_from(DafmmSolver solver, PetscInt rows, PetscInt columns, const PetscScalar* values,
                             const char* array, DafmmInterpolation interpolation, double background) {
  const Communicator& comm = solver->solver.comm();
  const int kind = enumerator_from(comm, interpolation, DAFMM_CUBIC, "interpolation");
  media::MediumPtr medium;
  double summary = 0;
  comm.together([&] {
    if (rows < 1 || columns < 1)
      throw InputError(text("the pixels must fill one or more whole rows, not ", rows, " rows of ", columns));
    require_pointer(values, array);
    Matrix pixels = Eigen::Map<const Matrix>(values, columns, rows).transpose().array() - background;
    summary = digest(pixels);
    medium = media::pixel_medium(std::move(pixels), solver->domain, static_cast<media::Interpolation>(kind));
  });
  comm.require_same({1.0 * rows, 1.0 * columns, summary}, "the pixels");
  return medium;
}

/// Those whose values the points have, beyond continued sides.
std::vector<Point> nearest_points(DafmmSolver solver, std::vector<Point> points) {
  if (solver->solver.settings().surroundings.repeats) {
    for (Point& point : points) point = solver->solver.material().domain().wrapped(point);
  }
  for (int side = 0; side < 4; ++side) {
    if (!solver->solver.settings().surroundings.continued[side]) continue;
    const double edge = solver->domain.*media::side_edges[side];
    for (Point& point : points) {
      double& own = side < 2 ? point.x : point.y;
      if (media::outwards(side) * (own - edge) > 0) own = edge;
    }
  }
  return points;
}

background::Layer layer_at(DafmmSolver solver, double y) {
  background::Layer found;
  double nearest = HUGE_VAL;
  for (const background::Layer& layer : solver->solver.settings().surroundings.layers) {
    const double beyond = layer.height <= solver->domain.ymin ? layer.height - y : y - layer.height;
    if (beyond > 0 && beyond < nearest) std::tie(found, nearest) = std::pair(layer, beyond);
  }
  return found;
}

}  // namespace
}  // namespace dafmm::api

using namespace dafmm;

PetscErrorCode DafmmSolverSetContrastPixels(DafmmSolver solver, PetscInt rows, PetscInt columns,
                                            const PetscScalar q[], DafmmInterpolation interpolation) {
  return api::entry_point(__func__, [&] {
    solve::Solver& self = api::idle_solver(solver);
    self.set_medium(api::pixels_from(solver, rows, columns, q, "q", interpolation, 0));
  });
}

PetscErrorCode DafmmSolverSetContrastFunction(DafmmSolver solver, DafmmContrastFunction contrast,
                                              void* context, PetscReal feature_size) {
  return api::entry_point(__func__, [&] {
    solve::Solver& self = api::idle_solver(solver);
    self.set_medium(api::callback_medium(self.comm(), solver->domain, contrast, context, feature_size));
  });
}

PetscErrorCode DafmmSolverSampleContrast(DafmmSolver solver, PetscInt count, const PetscReal points[],
                                         PetscScalar q[]) {
  return api::entry_point(__func__, [&] {
    const solve::Solver& self = api::solver_of(solver);
    self.comm().together([&] {
      const std::vector<Point> own = api::nearest_points(solver, api::points_from(count, points, 0));
      api::require_array(count, q, "q");
      self.medium().sample(own, {q, own.size()});
      for (PetscInt k = 0; k < count; ++k) q[k] += api::layer_at(solver, own[k].y).contrast;
    });
  });
}

PetscErrorCode DafmmSolverSetDensityPixels(DafmmSolver solver, PetscInt rows, PetscInt columns,
                                           const PetscScalar rho[], DafmmInterpolation interpolation) {
  return api::entry_point(__func__, [&] {
    solve::Solver& self = api::idle_solver(solver);
    const media::MediumPtr density = api::pixels_from(solver, rows, columns, rho, "rho", interpolation,
                                                      api::density_ingredient.background);
    // The contrast plays no part in this check, and may not be set yet.
    self.comm().together([&] { media::Material(density, density, media::Polarization::tm).check_pixels(); });
    self.set_density(density);
  });
}

PetscErrorCode DafmmSolverSetDensityFunction(DafmmSolver solver, DafmmContrastFunction rho, void* context,
                                             PetscReal feature_size) {
  return api::entry_point(__func__, [&] {
    solve::Solver& self = api::idle_solver(solver);
    self.comm().require_same({rho != nullptr ? 1.0 : 0.0}, "having a density");
    self.set_density(rho != nullptr ? api::callback_medium(self.comm(), solver->domain, rho, context,
                                                           feature_size, api::density_ingredient)
                                    : nullptr);
  });
}

PetscErrorCode DafmmSolverSampleDensity(DafmmSolver solver, PetscInt count, const PetscReal points[],
                                        PetscScalar rho[]) {
  return api::entry_point(__func__, [&] {
    const solve::Solver& self = api::solver_of(solver);
    self.comm().together([&] {
      const std::vector<Point> own = api::nearest_points(solver, api::points_from(count, points, 0));
      api::require_array(count, rho, "rho");
      std::fill_n(rho, count, 0);
      if (self.material().has_density()) self.material().inertia().sample(own, {rho, own.size()});
      for (PetscInt k = 0; k < count; ++k) rho[k] += api::layer_at(solver, own[k].y).density;
    });
  });
}

PetscErrorCode DafmmSolverSetPolarization(DafmmSolver solver, DafmmPolarization polarization) {
  return api::entry_point(__func__, [&] {
    solve::Solver& self = api::idle_solver(solver);
    const int kind = api::enumerator_from(self.comm(), polarization, DAFMM_TE, "polarization");
    self.set_polarization(static_cast<media::Polarization>(kind));
  });
}
