#include "cli/run.hpp"

#include "cli/observer.hpp"
#include "cli/progress.hpp"
#include "cli/summary.hpp"

namespace dafmm::cli {
namespace {

PetscErrorCode sample_medium(PetscInt count, const PetscReal points[], PetscScalar q[], void* medium) {
  return guarded("sample_medium", [&] {
    const auto size = static_cast<std::size_t>(count);
    static_cast<const io::FunctionMedium*>(medium)->sample({reinterpret_cast<const Point*>(points), size},
                                                           {q, size});
  });
}

/// The solver refers to the problem's medium.
Solver make_solver(const Communicator& comm, const io::Problem& problem) {
  const Rectangle& box = problem.domain;
  Solver solver(comm.get(), problem.kappa, {box.xmin, box.xmax, box.ymin, box.ymax}, problem.tolerance);
  call(DafmmSolverSetRefinement(solver.get(), problem.wants_estimate ? PETSC_TRUE : PETSC_FALSE,
                                problem.max_refinements));
  call(DafmmSolverSetMemoryLimit(solver.get(), problem.memory_limit.value_or(0)));
  if (const auto* function = std::get_if<io::FunctionMedium>(&problem.medium)) {
    call(DafmmSolverSetContrastFunction(solver.get(), sample_medium,
                                        const_cast<io::FunctionMedium*>(function), function->feature_size));
  } else {
    const auto& pixels = std::get<io::PixelMedium>(problem.medium);
    const Matrix by_rows = pixels.contrast.transpose();
    solver.set_contrast({by_rows.data(), static_cast<std::size_t>(by_rows.size())}, by_rows.rows(),
                        pixels.interpolation);
  }
  return solver;
}

Sources make_sources(const std::vector<io::Source>& list) {
  Sources sources;
  for (const io::Source& source : list) {
    if (const auto* point = std::get_if<io::PointSource>(&source))
      sources.add_points({{point->position.x, point->position.y}});
    else
      sources.add_plane_waves({std::remainder(std::get<io::PlaneWave>(source).degrees, 360) * pi / 180});
  }
  return sources;
}

void read_figures(const Solver& solver, io::Results& results) {
  const auto if_known = [&](DafmmFigure figure) {
    return std::isnan(solver.figure(figure)) ? std::nullopt : std::optional(solver.figure(figure));
  };
  results.unknowns = static_cast<Index>(solver.figure(DAFMM_UNKNOWNS));
  results.leaves = static_cast<int>(solver.figure(DAFMM_LEAVES));
  results.order = static_cast<int>(solver.figure(DAFMM_ORDER));
  results.refinements = static_cast<int>(solver.figure(DAFMM_REFINEMENTS));
  results.error_estimate = if_known(DAFMM_ERROR_ESTIMATE);
  results.product_error = if_known(DAFMM_PRODUCT_ERROR);
  results.tolerance_met = solver.figure(DAFMM_TOLERANCE_MET) != 0;
  results.seconds.grid = solver.figure(DAFMM_SECONDS_GRID);
  results.seconds.operator_setup = solver.figure(DAFMM_SECONDS_OPERATOR);
  results.seconds.preconditioner_setup = solver.figure(DAFMM_SECONDS_PRECONDITIONER);
  results.seconds.solve = solver.figure(DAFMM_SECONDS_SOLVE);
  results.seconds.matvec = solver.figure(DAFMM_SECONDS_PRODUCT);
  results.seconds.estimate = solver.figure(DAFMM_SECONDS_ESTIMATE);
  results.shortfall = solver.shortfall();
  // Here the library's setting is an option.
  if (const auto at = results.shortfall.find("max_refinements"); at != std::string::npos)
    results.shortfall.insert(at, 1, '-');
}

/// Solves in blocks. A failure of `take` is thrown as it was, and not as that of a callback.
void solve(const Session& session, Solver& solver, const Sources& sources,
           const Solver::BlockFunction& take) {
  std::exception_ptr failure;
  try {
    solver.solve_in_blocks(sources, [&](const Solution& block, PetscInt first) {
      try {
        take(block, first);
      } catch (...) {
        session.end_if_alone();
        std::rethrow_exception(failure = std::current_exception());
      }
    });
  } catch (const Error&) {
    std::rethrow_exception(failure ? failure : std::current_exception());
  }
}

}  // namespace

io::Results run(const Session& session, const io::Problem& problem, io::Recorder* recorder) {
  const Communicator& comm = session.comm();
  io::Results results;
  Solver solver = make_solver(comm, problem);
  Observer observer(comm, problem, solver, recorder);
  // This refuses bad -ksp_* and -pc_* options before anything is printed.
  solver.ksp();
  session.say(heading(problem, comm.size()));

  ProgressPrinter progress(session);
  solver.set_monitor([&](DafmmEvent event, const std::string& phase, const std::string& message) {
    if (event == DAFMM_PHASE_BEGIN) progress.begin(phase);
    if (event == DAFMM_PHASE_UPDATE) progress.update(message);
    if (event == DAFMM_PHASE_END) progress.end(message);
    if (event == DAFMM_WARNING) session.warn("warning: " + results.warnings.emplace_back(message));
  });
  solve(session, solver, make_sources(problem.sources), [&](const Solution& block, PetscInt first) {
    const bool shown = recorder != nullptr && first + block.size() == std::ssize(problem.sources);
    const double start = MPI_Wtime();
    if (shown) progress.begin("fields");
    observer.observe(block, first, results.solutions);
    results.seconds.fields += comm.max(MPI_Wtime() - start);
    if (shown) progress.end("");
  });
  read_figures(solver, results);

  results.recorded = recorder != nullptr &&
                     std::all_of(results.solutions.begin(), results.solutions.end(),
                                 [](const io::SourceResult& one) { return one.convergence.converged; });
  if (results.recorded) recorder->finish(results);
  return results;
}

}  // namespace dafmm::cli
