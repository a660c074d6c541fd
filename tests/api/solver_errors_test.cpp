// Bad input and failing callbacks become one error on all ranks, and leave the Solver usable.
#include "api/failures.hpp"
#include "api/scene.hpp"

namespace dafmm::test {
namespace {

void check_usable(Solver& solver) {
  CHECK(Scene().far_error(solver.solve(plane_waves(fan(2))), fan(2)) <= 1e-2);
}

/// Every call that changes the solver must be refused.
void check_locked(DafmmSolver solver) {
  const PetscScalar pixel = 1;
  const auto contrast = [](PetscInt count, const PetscReal[], PetscScalar q[], void*) {
    std::fill_n(q, count, 0);
    return static_cast<PetscErrorCode>(0);
  };
  const Sources wave = plane_waves({1});
  DafmmSolution solution = nullptr;
  const std::vector<std::function<PetscErrorCode()>> changes{
      [&] { return DafmmSolverSetTolerance(solver, 1e-3); },
      [&] { return DafmmSolverSetOptionsPrefix(solver, "a_"); },
      [&] { return DafmmSolverSetRefinement(solver, PETSC_FALSE, 0); },
      [&] { return DafmmSolverSetMemoryLimit(solver, 1); },
      [&] { return DafmmSolverSetContrastPixels(solver, 1, 1, &pixel, DAFMM_NEAREST); },
      [&] { return DafmmSolverSetContrastFunction(solver, contrast, nullptr, 0); },
      [&] { return DafmmSolverSetMonitor(solver, nullptr, nullptr); },
      [&] { return DafmmSolverSolve(solver, wave.get(), &solution); },
      [&] { return DafmmSolverDestroy(&solver); }};
  for (const auto& change : changes) check_refused(change, "a callback must not", PETSC_ERR_ORDER);
}

}  // namespace

TEST_CASE("A solver refuses bad settings and media from one rank", "[parallel][solver]") {
  Solver solver = Scene().solver(1e-2);
  DafmmSolver handle = solver.get();
  const double nan = std::nan("");
  for (const double bad : {0.0, -1.0, 2.0, nan})
    check_refused([&] { return DafmmSolverSetTolerance(handle, on_last_rank(bad, 1e-3)); }, "tolerance");
  check_refused([&] { return DafmmSolverSetRefinement(handle, PETSC_TRUE, on_last_rank(-1, 1)); },
                "refinement");
  check_refused([&] { return DafmmSolverSetMemoryLimit(handle, on_last_rank(-1, 1)); }, "memory limit");
  check_refused([&] { return DafmmSolverSetOptionsPrefix(handle, on_last_rank("-a", "a")); }, "prefix");
  check_refused([&] { return DafmmSolverSetContrastFunction(handle, nullptr, nullptr, 0); }, "contrast",
                PETSC_ERR_ARG_NULL);

  const Values good(6, 1);
  const auto pixels = [&](PetscInt rows, const Values& values, int kind) {
    return DafmmSolverSetContrastPixels(handle, on_last_rank<PetscInt>(rows, 2), 3,
                                        on_last_rank(values.data(), good.data()),
                                        on_last_rank(static_cast<DafmmInterpolation>(kind), DAFMM_LINEAR));
  };
  check_refused([&] { return pixels(0, good, DAFMM_LINEAR); }, "rows");
  check_refused([&] { return pixels(2, {1, 1, 1, 1, nan, 1}, DAFMM_LINEAR); }, "finite");
  check_refused([&] { return pixels(2, good, 3); }, "interpolation");
  if (size_of() > 1) check_refused([&] { return pixels(2, {1, 1, 1, 1, 2, 1}, DAFMM_LINEAR); }, "pixels");
  const Values hollow{1, 1, 1, 1, 1, 0};
  check_refused([&] { return DafmmSolverSetDensityPixels(handle, 2, 3, hollow.data(), DAFMM_CUBIC); },
                "row 1, column 2");
  check_usable(solver);
  check_refused([&] { return DafmmSolverSetOptionsPrefix(handle, "a_"); }, "prefix", PETSC_ERR_ORDER);
}

TEST_CASE("A solver refuses solves that cannot be done", "[parallel][solver]") {
  Solver solver(PETSC_COMM_WORLD, Scene::kappa, Scene::domain, 1e-2);
  const Sources wave = plane_waves({1});
  const Sources none;
  DafmmSolution solution = nullptr;
  const auto solve_for = [&](DafmmSources sources) {
    return DafmmSolverSolve(solver.get(), on_last_rank(sources, wave.get()), &solution);
  };
  const auto solve_wave = [&] { return solve_for(wave.get()); };
  check_refused(solve_wave, "no medium", PETSC_ERR_ORDER);
  solver.set_contrast([](double, double) { return std::nan(""); }, 0.05);
  check_refused(solve_wave, "finite");

  solver.set_contrast(Scene().bump, 0.05);
  check_refused([&] { return solve_for(nullptr); }, "sources", PETSC_ERR_ARG_NULL);
  check_refused([&] { return solve_for(none.get()); }, "empty");
  if (size_of() > 1) check_refused([&] { return solve_for(plane_waves({2}).get()); }, "sources");
  {
    const ScopedOptions options{{"-grid_order", "-3"}};
    check_refused(solve_wave, "-grid_order");
  }
  call(DafmmSolverSetMemoryLimit(solver.get(), 1000));
  check_refused(solve_wave, "memory");
  call(DafmmSolverSetMemoryLimit(solver.get(), 0));
  CHECK(solution == nullptr);
  check_usable(solver);
}

TEST_CASE("A solution refuses bad requests from one rank", "[parallel][solver]") {
  const Scene scene;
  Solver solver = scene.solver(1e-2);
  const Solution solution = solver.solve(plane_waves({1}));
  PetscScalar value = 0;
  const auto evaluate = [&](PetscInt source, double x) {
    const Position point{on_last_rank(x, 0.0), 0};
    return DafmmSolutionEvaluate(solution.get(), on_last_rank<PetscInt>(source, 0), DAFMM_TOTAL, 1,
                                 point.data(), &value);
  };
  check_refused([&] { return evaluate(1, 0); }, "source");
  check_refused([&] { return evaluate(0, std::nan("")); }, "point");
  const double angle = on_last_rank(HUGE_VAL, 0.0);
  check_refused([&] { return DafmmSolutionFarField(solution.get(), 0, 1, &angle, &value); }, "angle");
  solver.set_contrast(scene.bump, 0.05);
  PetscReal largest = 0;
  check_refused(
      [&] {
        return DafmmSolverErrorFunction(solver.get(), solution.get(), 0, 0, nullptr, nullptr, &largest);
      },
      "present grid");
  CHECK(scene.far_error(solution, {1}) <= 1e-2);
}

TEST_CASE("A solver's monitor may fail on one rank at any event", "[parallel][solver]") {
  const int sources = GENERATE(1, 2);
  CAPTURE(sources);
  Fuse fuse;
  Solver solver = Scene().solver(1e-2);
  solver.set_monitor([&](DafmmEvent, const std::string&, const std::string&) { fuse.burn(); });
  const auto attempt = [&] {
    solver.set_contrast(Scene().bump, 0.05);
    solver.solve(plane_waves(fan(sources)));
  };
  attempt();
  long events = fuse.calls;
  MPI_Bcast(&events, 1, MPI_LONG, size_of() - 1, PETSC_COMM_WORLD);
  REQUIRE(events > 8);
  // All on one solver, since a failure may leave something behind that only a later one shows.
  for (long event = 0; event < events; ++event) {
    CAPTURE(event);
    fuse.check_at(event, attempt);
    check_usable(solver);
  }
}

TEST_CASE("A solver can be destroyed right after its monitor stopped an iteration", "[parallel][solver]") {
  const Sources waves = plane_waves(fan(GENERATE(1, 2)));
  Fuse fuse;
  Solver solver = Scene().solver(1e-2);
  solver.set_monitor([&](DafmmEvent event, const std::string&, const std::string&) {
    if (event == DAFMM_PHASE_UPDATE) fuse.burn();
  });
  fuse.check_at(1, [&] { solver.solve(waves); });
}

TEST_CASE("A solver survives failures of a monitor on its KSP", "[parallel][solver]") {
  Solver solver = Scene().solver(1e-2);
  bool fails = true;
  // PETSc's own callbacks have to fail on all ranks alike.
  const auto monitor = [](KSP, PetscInt, PetscReal, void* flag) {
    return static_cast<PetscErrorCode>(*static_cast<bool*>(flag) ? PETSC_ERR_USER : 0);
  };
  call(KSPMonitorSet(solver.ksp(), monitor, &fails, nullptr));
  const Sources wave = plane_waves({1});
  DafmmSolution solution = nullptr;
  for (int attempt = 0; attempt < 3; ++attempt)
    CHECK(error_of([&] { return DafmmSolverSolve(solver.get(), wave.get(), &solution); }, PETSC_ERR_USER) !=
          "no error");
  fails = false;
  check_usable(solver);
}

TEST_CASE("A solver's contrast callback may fail on one rank at any stage", "[parallel][solver]") {
  Fuse fuse;
  Solver solver = Scene().solver(1e-2);
  const auto contrast = [&](double x, double y) {
    fuse.burn();
    return Scene().bump(x, y);
  };
  // A new wavenumber each time, so that no attempt is shortened by the grid of the last.
  double kappa = Scene::kappa;
  const auto attempt = [&] {
    solver.set_wavenumber(kappa = std::nextafter(kappa, 0));
    solver.set_contrast(contrast, 0.05);
    solver.solve(plane_waves({1}));
  };
  fuse.check_each_stage(attempt, 8);
  check_usable(solver);
}

TEST_CASE("A block callback may fail on one rank, and may not destroy its block", "[parallel][solver]") {
  Fuse fuse;
  Solver solver = Scene().solver(1e-2);
  const auto take = [&](const Solution& block, PetscInt) {
    DafmmSolution handle = block.get();
    check_refused([&] { return DafmmSolutionDestroy(&handle); }, "belongs to the solver");
    fuse.burn();
  };
  fuse.check_each_stage([&] { solver.solve_in_blocks(plane_waves(fan(37)), take); }, 1);
  check_usable(solver);
}

TEST_CASE("A block callback may not change its solver", "[parallel][solver]") {
  Solver solver = Scene().solver(1e-2);
  int blocks = 0;
  solver.solve_in_blocks(plane_waves({1}), [&](const Solution&, PetscInt) {
    check_locked(solver.get());
    ++blocks;
  });
  CHECK(blocks > 0);
  check_usable(solver);
}

// The other ranks are not in the call, so the refusal has to come before any communication.
TEST_CASE("A monitor on one rank may not change its solver", "[parallel][solver]") {
  Solver solver = Scene().solver(1e-2);
  bool tried = false;
  solver.set_monitor([&](DafmmEvent, const std::string&, const std::string&) {
    if (!std::exchange(tried, true) && is_last_rank()) check_locked(solver.get());
  });
  check_usable(solver);
  CHECK(tried);
}

}  // namespace dafmm::test
