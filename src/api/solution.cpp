// What a solution gives.
#include "api/arguments.hpp"
#include "api/solver.hpp"

namespace dafmm::api {
namespace {

/// Collective.
equation::Range range_from(const band::SharedSolution& shared, PetscInt source) {
  const equation::Solution& solution = shared.own;
  shared.comm.require_same({1.0 * source}, "the source");
  if (source == DAFMM_ALL_SOURCES) return {0, solution.size()};
  require_source(solution, source);
  return {source, 1};
}

}  // namespace

const band::SharedSolution& solution_of(DafmmSolution solution) {
  require_pointer(solution, "solution");
  return solution->solution;
}

void require_source(const equation::Solution& solution, PetscInt source) {
  if (source < 0 || source >= solution.size())
    throw InputError(
        text("there is no source ", source, ": the solution has ", solution.size(), ", counted from 0"));
}

}  // namespace dafmm::api

using namespace dafmm;

PetscErrorCode DafmmSolutionDestroy(DafmmSolution* solution) {
  return api::entry_point(__func__, [&] {
    api::require_pointer(solution, "solution");
    if (*solution != nullptr && (*solution)->borrowed)
      throw InputError("a block belongs to the solver, which destroys it");
    delete std::exchange(*solution, nullptr);
  });
}

PetscErrorCode DafmmSolutionGetDensities(DafmmSolution solution, PetscInt* sources, PetscInt* nodes,
                                         const PetscScalar** densities) {
  return api::entry_point(__func__, [&] {
    const Matrix& values = api::solution_of(solution).own.densities;
    api::give(sources, values.cols());
    api::give(nodes, values.rows());
    api::give(densities, values.data());
  });
}

PetscErrorCode DafmmSolutionGetConvergence(DafmmSolution solution, PetscInt source, PetscBool* converged,
                                           PetscInt* iterations, PetscReal* residual) {
  return api::entry_point(__func__, [&] {
    const equation::Solution& self = api::solution_of(solution).own;
    api::require_source(self, source);
    api::give(converged, self.convergence[source].converged ? PETSC_TRUE : PETSC_FALSE);
    api::give(iterations, self.convergence[source].iterations);
    api::give(residual, self.convergence[source].residual);
  });
}

PetscErrorCode DafmmSolutionEvaluate(DafmmSolution solution, PetscInt source, DafmmField field,
                                     PetscInt count, const PetscReal points[], PetscScalar values[]) {
  return api::entry_point(__func__, [&] {
    const band::SharedSolution& self = api::solution_of(solution);
    const equation::Range range = api::range_from(self, source);
    const int kind = api::enumerator_from(self.comm, field, DAFMM_DENSITY, "field");
    std::vector<Point> targets;
    self.comm.together([&] {
      targets = api::points_from(count, points, self.kappa);
      api::require_array(count, values, "values");
    });
    const Matrix result = self.evaluate(static_cast<equation::Field>(kind), range, targets);
    std::copy_n(result.data(), result.size(), values);
  });
}

PetscErrorCode DafmmSolutionFarField(DafmmSolution solution, PetscInt source, PetscInt count,
                                     const PetscReal angles[], PetscScalar values[]) {
  return api::entry_point(__func__, [&] {
    const band::SharedSolution& self = api::solution_of(solution);
    const Communicator& comm = self.comm;
    const equation::Range range = api::range_from(self, source);
    const std::vector<double> own = api::angles_from(comm, count, angles);
    comm.together([&] { api::require_array(count, values, "values"); });
    const Matrix result = self.far_field(range, own);
    std::copy_n(result.data(), result.size(), values);
  });
}

PetscErrorCode DafmmSolutionCrossSections(DafmmSolution solution, PetscInt source, PetscReal scattering[],
                                          PetscReal absorption[]) {
  return api::entry_point(__func__, [&] {
    const band::SharedSolution& self = api::solution_of(solution);
    const equation::Range range = api::range_from(self, source);
    self.comm.together([&] {
      api::require_pointer(scattering, "scattering");
      api::require_pointer(absorption, "absorption");
    });
    for (const equation::CrossSections& sections : self.cross_sections(range)) {
      *scattering++ = sections.scattering;
      *absorption++ = sections.absorption;
    }
  });
}

PetscErrorCode DafmmSolutionGetOrders(DafmmSolution solution, PetscInt source, PetscInt* count,
                                      const DafmmOrder** orders, PetscReal* absorbed) {
  return api::entry_point(__func__, [&] {
    const band::SharedSolution& self = api::solution_of(solution);
    self.comm.require_same({1.0 * source}, "the source");
    api::require_source(self.own, source);
    const auto [all, left] = self.orders(source);
    solution->orders.clear();
    for (const auto& [order, angle, amplitude, efficiency] : all) {
      solution->orders.push_back({order.is_reflected ? DAFMM_REFLECTED : DAFMM_TRANSMITTED,
                                  static_cast<PetscInt>(order.number), angle, amplitude, efficiency});
    }
    api::give(count, all.size());
    api::give(orders, solution->orders.data());
    api::give(absorbed, left);
  });
}
