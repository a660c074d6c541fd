// A solver's life: its settings, its solves and its parts.
#include "api/solver.hpp"

#include <bit>
#include <climits>
#include "api/arguments.hpp"
#include "api/volume.hpp"

#include "numerics/random.hpp"
#include "petsc/pc_shell.hpp"

namespace dafmm::api {
namespace {

void set_wavenumber(DafmmSolver handle, Wavenumber kappa) {
  configure(handle, [&](const Communicator& comm, solve::Settings& settings) {
    const Rectangle& box = handle->domain;
    domain_from(comm, kappa, std::array{box.xmin, box.xmax, box.ymin, box.ymax}.data());
    settings.kappa = kappa;
  });
  handle->band.set_kappas({});
}

/// Collective. Clears the caller's handle first, so that it can be destroyed after any error.
template <class Object>
solve::Solver& solver_for(DafmmSolver handle, Object* output, const char* name) {
  give(output, nullptr);
  solve::Solver& solver = solver_of(handle);
  solver.comm().together([&] { require_pointer(output, name); });
  return solver;
}

double figure_of(const solve::Figures& figures, DafmmFigure figure) {
  switch (figure) {
    case DAFMM_UNKNOWNS:
      return static_cast<double>(figures.unknowns);
    case DAFMM_LEAVES:
      return figures.leaves;
    case DAFMM_ORDER:
      return figures.order;
    case DAFMM_REFINEMENTS:
      return figures.refinements;
    case DAFMM_ITERATIONS:
      return figures.iterations;
    case DAFMM_CONVERGED:
      return figures.converged ? 1 : 0;
    case DAFMM_ERROR_ESTIMATE:
      return figures.error_estimate.value_or(NAN);
    case DAFMM_TOLERANCE_MET:
      return figures.tolerance_met ? 1 : 0;
    case DAFMM_PRODUCT_ERROR:
      return figures.product_error.value_or(NAN);
    case DAFMM_SECONDS_GRID:
      return figures.seconds.grid;
    case DAFMM_SECONDS_OPERATOR:
      return figures.seconds.operator_setup;
    case DAFMM_SECONDS_PRECONDITIONER:
      return figures.seconds.preconditioner_setup;
    case DAFMM_SECONDS_SOLVE:
      return figures.seconds.solve;
    case DAFMM_SECONDS_ESTIMATE:
      return figures.seconds.estimate;
    case DAFMM_SECONDS_PRODUCT:
      return figures.seconds.product;
    case DAFMM_FREQUENCIES:
      return static_cast<double>(figures.frequencies);
    case DAFMM_PANELS:
      return figures.panels;
  }
  throw InputError(text("there is no figure number ", static_cast<int>(figure)));
}

}  // namespace

solve::Solver& solver_of(DafmmSolver solver) {
  require_pointer(solver, "solver");
  return solver->solver;
}

solve::Solver& idle_solver(DafmmSolver handle) {
  solver_of(handle).require_idle();
  return handle->solver;
}

int side_from(DafmmSide side) {
  const int number = static_cast<int>(side);
  if (number < 0 || number > DAFMM_YMAX) throw InputError(text("there is no side number ", number));
  return number;
}

double digest(const Matrix& values) {
  std::uint64_t hash = 0;
  for (const Complex value : values.reshaped()) {
    for (const double part : {value.real(), value.imag()})
      hash = scramble(hash ^ std::bit_cast<std::uint64_t>(part + 0.0));
  }
  return static_cast<double>(hash >> 12U);
}

}  // namespace dafmm::api

using namespace dafmm;

PetscErrorCode DafmmSolverCreate(MPI_Comm comm, PetscReal kappa, const PetscReal domain[4],
                                 DafmmSolver* solver) {
  return api::entry_point(__func__, [&] {
    api::give(solver, nullptr);
    const Communicator own = api::communicator_from(comm);
    own.together([&] { api::require_pointer(solver, "solver"); });
    const Rectangle box = api::domain_from(own, kappa, domain);
    petsc::register_hodlr();
    *solver = std::make_unique<DafmmSolverImpl>(own, kappa, box).release();
  });
}

PetscErrorCode DafmmSolverDestroy(DafmmSolver* solver) {
  return api::entry_point(__func__, [&] {
    api::require_pointer(solver, "solver");
    if (*solver != nullptr) api::idle_solver(*solver);
    if (*solver != nullptr && !(*solver)->owned)
      throw PetscFailure(PETSC_ERR_ORDER,
                         "the solver of one frequency belongs to its band, which destroys it");
    delete std::exchange(*solver, nullptr);
  });
}

PetscErrorCode DafmmSolverSetOptionsPrefix(DafmmSolver solver, const char prefix[]) {
  return api::entry_point(__func__, [&] {
    api::configure(solver, [&](const Communicator& comm, solve::Settings& settings) {
      comm.together([&] { settings.prefix = api::prefix_from(prefix); });
      comm.require_same({settings.prefix.begin(), settings.prefix.end()}, "the prefix");
    });
  });
}

PetscErrorCode DafmmGetOptionsHelp(const char** help) {
  return api::entry_point(__func__, [&] {
    api::require_pointer(help, "help");
    static const std::string lines = petsc::options_help();
    *help = lines.c_str();
  });
}

PetscErrorCode DafmmSolverSetWavenumber(DafmmSolver solver, PetscReal kappa) {
  return api::entry_point(__func__, [&] { api::set_wavenumber(solver, kappa); });
}

PetscErrorCode DafmmSolverSetComplexWavenumber(DafmmSolver solver, PetscScalar kappa) {
  return api::entry_point(__func__, [&] { api::set_wavenumber(solver, Wavenumber(kappa)); });
}

PetscErrorCode DafmmSolverSetDerivative(DafmmSolver solver, DafmmDerivative derivative) {
  return api::entry_point(__func__, [&] {
    api::configure(solver, [&](const Communicator& comm, solve::Settings& settings) {
      const int kind = api::enumerator_from(comm, derivative, DAFMM_BY_SHAPES, "derivative");
      settings.parameter = static_cast<solve::Parameter>(kind);
    });
  });
}

PetscErrorCode DafmmSolverSetTolerance(DafmmSolver solver, PetscReal tolerance) {
  return api::entry_point(__func__, [&] {
    api::configure(solver, [&](const Communicator& comm, solve::Settings& settings) {
      settings.tolerance = api::tolerance_from(comm, tolerance);
    });
  });
}

PetscErrorCode DafmmSolverSetRefinement(DafmmSolver solver, PetscBool estimate, PetscInt max_refinements) {
  return api::entry_point(__func__, [&] {
    api::configure(solver, [&](const Communicator& comm, solve::Settings& settings) {
      comm.require_same({estimate == PETSC_FALSE ? 0.0 : 1.0, 1.0 * max_refinements},
                        "the settings of refinement");
      if (max_refinements < 0)
        throw InputError(text("max_refinements must not be negative, but it is ", max_refinements));
      settings.estimates = estimate != PETSC_FALSE;
      settings.max_refinements = static_cast<int>(std::min<PetscInt>(max_refinements, INT_MAX));
    });
  });
}

PetscErrorCode DafmmSolverSetFarFieldOnly(DafmmSolver solver, PetscBool only) {
  return api::entry_point(__func__, [&] {
    api::configure(solver, [&](const Communicator& comm, solve::Settings& settings) {
      settings.far_field_only = only != PETSC_FALSE;
      comm.require_same({settings.far_field_only ? 1.0 : 0.0}, "whether only the far field is wanted");
    });
  });
}

PetscErrorCode DafmmSolverSetMemoryLimit(DafmmSolver solver, PetscReal bytes) {
  return api::entry_point(__func__, [&] {
    api::configure(solver, [&](const Communicator& comm, solve::Settings& settings) {
      comm.together([&] {
        if (!(bytes >= 0)) throw InputError(text("the memory limit must be a number of bytes, not ", bytes));
      });
      comm.require_same({bytes}, "the memory limit");
      settings.memory_limit = bytes > 0 ? std::optional(bytes) : std::nullopt;
    });
  });
}

PetscErrorCode DafmmSolverSetMonitor(DafmmSolver solver, DafmmMonitorFunction monitor, void* context) {
  return api::entry_point(__func__, [&] {
    const auto tell = [=](solve::Event event, const std::string& phase, const std::string& message) {
      forget_error_message();
      api::check_callback(monitor(static_cast<DafmmEvent>(event), phase.c_str(), message.c_str(), context),
                          "monitor");
    };
    api::solver_of(solver).set_monitor(monitor != nullptr ? solve::Monitor(tell) : nullptr);
  });
}

PetscErrorCode DafmmSolverSetInterrupt(DafmmSolver solver, DafmmInterruptFunction interrupt, void* context) {
  return api::entry_point(__func__, [&] {
    const auto ask = [=] {
      forget_error_message();
      api::check_callback(interrupt(context), "interrupt");
    };
    api::solver_of(solver).set_interrupt(interrupt != nullptr ? std::function<void()>(ask) : nullptr);
  });
}

PetscErrorCode DafmmSolverSolve(DafmmSolver solver, DafmmSources sources, DafmmSolution* solution) {
  return api::entry_point(__func__, [&] {
    api::give(solution, nullptr);
    api::single_solver(solver, "a single solution").require_idle();
    solve::Solver& self = api::solver_for(solver, solution, "solution");
    *solution =
        std::make_unique<DafmmSolutionImpl>(
            DafmmSolutionImpl{band::SharedSolution(self.solve(api::sources_from(self, sources, "sources")))})
            .release();
  });
}

PetscErrorCode DafmmSolverSolveInBlocks(DafmmSolver solver, DafmmSources sources, DafmmBlockFunction take,
                                        void* context) {
  return api::entry_point(__func__, [&] {
    solve::Solver& self = api::idle_solver(solver);
    api::single_solver(solver, "a solve in blocks");
    self.comm().together([&] { api::require_pointer(take, "take"); });
    self.solve(api::sources_from(self, sources, "sources"), [&](equation::Solution solution, Index first) {
      DafmmSolutionImpl block{band::SharedSolution(std::move(solution)), true};
      forget_error_message();
      const PetscErrorCode code = take(&block, static_cast<PetscInt>(first), context);
      self.comm().together([&] { api::check_callback(code, "block"); });
    });
  });
}

PetscErrorCode DafmmSolverGetFigure(DafmmSolver solver, DafmmFigure figure, PetscReal* value) {
  return api::entry_point(__func__, [&] {
    api::require_pointer(value, "value");
    *value = api::figure_of(api::solver_of(solver).figures(), figure);
  });
}

PetscErrorCode DafmmSolverGetShortfall(DafmmSolver solver, const char** shortfall) {
  return api::entry_point(__func__, [&] {
    api::require_pointer(shortfall, "shortfall");
    *shortfall = api::solver_of(solver).figures().shortfall.c_str();
  });
}

PetscErrorCode DafmmSolverErrorFunction(DafmmSolver solver, DafmmSolution solution, PetscInt source,
                                        PetscInt count, const PetscReal points[], PetscReal values[],
                                        PetscReal* largest) {
  return api::entry_point(__func__, [&] {
    solve::Solver& self = api::single_solver(solver, "the error function");
    std::vector<Point> targets;
    self.comm().together([&] {
      targets = api::points_from(count, points, self.settings().kappa);
      api::require_array(count, values, "values");
      api::require_source(api::solution_of(solution).own, source);
      api::require_pointer(largest, "largest");
    });
    self.comm().require_same({1.0 * source}, "the source");
    *largest = self.error_function(solution->solution.own, source);
    if (self.comm().sum(std::ssize(targets)) == 0) return;
    std::copy_n(self.error_function(solution->solution.own, source, targets).data(), count, values);
  });
}

PetscErrorCode DafmmSolverGetKSP(DafmmSolver solver, KSP* ksp) {
  return api::entry_point(__func__, [&] { *ksp = api::solver_for(solver, ksp, "ksp").ksp(); });
}

PetscErrorCode DafmmSolverGetPC(DafmmSolver solver, PC* pc) {
  return api::entry_point(__func__, [&] { *pc = api::solver_for(solver, pc, "pc").preconditioner(); });
}

PetscErrorCode DafmmSolverGetMat(DafmmSolver solver, Mat* mat) {
  return api::entry_point(__func__, [&] {
    api::solver_for(solver, mat, "mat");
    *mat = api::single_solver(solver, "the Mat").matrix();
  });
}

PetscErrorCode DafmmSolverCreateVolume(DafmmSolver solver, DafmmVolume* volume) {
  return api::entry_point(__func__, [&] {
    solve::Solver& self = api::solver_for(solver, volume, "volume");
    solve::Stages& stages = api::single_solver(solver, "a volume").prepared();
    *volume = std::make_unique<DafmmVolumeImpl>(
                  DafmmVolumeImpl{self.comm(), self.settings().kappa, stages.mesh()->filling->domain(),
                                  self.settings().prefix, stages.mesh()->options.grid, stages.system()})
                  .release();
  });
}
