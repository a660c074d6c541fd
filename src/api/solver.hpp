// What a DafmmSolver, a DafmmSources and a DafmmSolution point to.
#pragma once

#include "band/shared_solution.hpp"
#include "dafmm/dafmm.h"

struct DafmmSolverImpl {
  DafmmSolverImpl(const dafmm::Communicator& comm, dafmm::Wavenumber kappa, const dafmm::Rectangle& box)
      : domain(box), owned(std::make_unique<dafmm::solve::Solver>(comm, kappa)), solver(*owned) {}
  /// For a callback, which borrows a band's member.
  DafmmSolverImpl(const dafmm::Rectangle& box, dafmm::solve::Solver& member) : domain(box), solver(member) {}

  dafmm::Rectangle domain;
  std::unique_ptr<dafmm::solve::Solver> owned;
  dafmm::solve::Solver& solver;
  dafmm::band::Band band{solver};
};

struct DafmmSourcesImpl {
  dafmm::fields::Sources list;
};

struct DafmmSolutionImpl {
  dafmm::band::SharedSolution solution;
  bool borrowed = false;
  std::vector<DafmmOrder> orders{};  ///< The last that were asked for.
};

namespace dafmm::api {

/// These throw on their own rank for a null handle.
solve::Solver& solver_of(DafmmSolver solver);
const band::SharedSolution& solution_of(DafmmSolution solution);

/// Refuses a call from a callback before it communicates, since the other ranks need not be making it.
solve::Solver& idle_solver(DafmmSolver handle);
band::Band& band_of(DafmmSolver handle);
/// Throws InputError, which names `what`, if the solver has a band.
solve::Solver& single_solver(DafmmSolver handle, const char* what);

/// Collective. `change` edits a copy of the settings.
template <class Change>
void configure(DafmmSolver handle, const Change& change) {
  solve::Solver& solver = idle_solver(handle);
  solve::Settings settings = solver.settings();
  change(solver.comm(), settings);
  solver.configure(settings);
}

/// Throws on its own rank unless there is such a side.
int side_from(DafmmSide side);

/// Tells arrays apart, in a number that a double holds exactly.
double digest(const Matrix& values);

/// Collective. A copy of the list, which must not be empty, and must be the same on all ranks.
fields::Sources sources_from(const solve::Solver& solver, DafmmSources sources, const char* name);

/// Throws on its own rank unless `source` is the number of one of the solution's sources.
void require_source(const equation::Solution& solution, PetscInt source);

}  // namespace dafmm::api
