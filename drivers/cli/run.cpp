#include "cli/run.hpp"

#include <utility>

#include "cli/option_checks.hpp"
#include "cli/summary.hpp"
#include "parallel/memory.hpp"

namespace dafmm::cli {
namespace {

/// The library speaks of its settings, which are options here.
std::string with_option_names(std::string message) {
  for (const auto& [setting, option] :
       {std::pair<std::string_view, const char*>{"max_refinements", "-max_refinements"},
        {"widen the domain or check the background",
         "widen -domain or check the background's index or speed"},
        {"give q = (c0/c)^2 - 1", "give -speed_file and -background_speed, or q = (c0/c)^2 - 1"}}) {
    if (const auto at = message.find(setting); at != std::string::npos)
      message = text(message.substr(0, at), option, message.substr(at + setting.size()));
  }
  return message;
}

PetscErrorCode sample_medium(PetscInt count, const PetscReal points[], PetscScalar q[], void* medium) {
  return guarded("sample_medium", [&] {
    const auto size = static_cast<std::size_t>(count);
    static_cast<const io::FunctionMedium*>(medium)->sample({reinterpret_cast<const Point*>(points), size},
                                                           {q, size});
  });
}

void load(const Solver& solver, const io::Medium& medium,
          decltype(&DafmmSolverSetContrastFunction) set_function,
          decltype(&DafmmSolverSetContrastPixels) set_pixels) {
  if (const auto* function = std::get_if<io::FunctionMedium>(&medium))
    return call(set_function(solver.get(), sample_medium, const_cast<io::FunctionMedium*>(function),
                             function->feature_size));
  const auto& pixels = std::get<io::PixelMedium>(medium);
  const Matrix by_rows = pixels.values.transpose();
  call(set_pixels(solver.get(), static_cast<PetscInt>(by_rows.cols()), static_cast<PetscInt>(by_rows.rows()),
                  by_rows.data(), pixels.interpolation));
}

/// The solver refers to the problem's medium.
Solver make_solver(const Communicator& comm, const io::Problem& problem) {
  const Rectangle& box = problem.domain;
  Solver solver(comm.get(), problem.kappa, {box.xmin, box.xmax, box.ymin, box.ymax}, problem.tolerance);
  solver.set_refinement(problem.wants_estimate, problem.max_refinements);
  solver.set_far_field_only(problem.far_field_only);
  solver.set_memory_limit(problem.memory_limit.value_or(0));
  solver.set_polarization(problem.polarization);
  naming("-layers", [&] {
    call(DafmmSolverSetLayers(solver.get(), static_cast<PetscInt>(problem.layers.size()),
                              problem.layers.data()));
  });
  if (!problem.continued.empty()) {
    const std::array window{problem.asked.xmin, problem.asked.xmax, problem.asked.ymin, problem.asked.ymax};
    naming("-continued", [&] {
      call(DafmmSolverSetContinued(solver.get(), static_cast<PetscInt>(problem.continued.size()),
                                   problem.continued.data(), window.data()));
    });
  }
  load(solver, problem.medium, DafmmSolverSetContrastFunction, DafmmSolverSetContrastPixels);
  if (!problem.density) return solver;
  naming(std::holds_alternative<io::PixelMedium>(*problem.density) ? "-density_file" : "-density_expr",
         [&] { load(solver, *problem.density, DafmmSolverSetDensityFunction, DafmmSolverSetDensityPixels); });
  return solver;
}

Sources make_sources(const std::vector<io::Source>& list, io::Role role) {
  const auto radians = [](double degrees) { return std::remainder(degrees, 360) * pi / 180; };
  const auto position = [](Point point) { return Position{point.x, point.y}; };
  Sources sources;
  for (const io::Source& source : list) {
    io::by_kind(
        source,
        [&](const io::PlaneWave& wave) {
          if (role == io::Role::source)
            sources.add_plane_waves({radians(wave.degrees)});
          else
            sources.add_far_fields({radians(wave.degrees)});
        },
        [&](const io::PointSource& point) { sources.add_points({position(point.position)}); },
        [&](const io::Beam& beam) {
          sources.add_beam(position(beam.focus), radians(beam.degrees), beam.waist);
        },
        [&](const io::PointArray& array) {
          std::vector<Position> points(array.points.size());
          std::transform(array.points.begin(), array.points.end(), points.begin(), position);
          sources.add_array(points, array.weights);
        },
        [&](const io::Port& port) { call(DafmmSourcesAddPort(sources.get(), port.side, port.mode)); });
  }
  return sources;
}

/// Collective. The first rank keeps every frequency, and the library fills one on all ranks.
std::vector<Complex> room_for_data(const Communicator& comm, const io::Problem& problem) {
  std::vector<Complex> data;
  if (problem.receivers.empty()) return data;
  const std::size_t entries = problem.sources.size() * problem.receivers.size();
  const Index copies = problem.sweep.size() + comm.size() - 1 + (problem.total_data ? comm.size() : 0);
  check_memory(text("keeping the data of ", problem.sources.size(), " sources and ", problem.receivers.size(),
                    " receivers"),
               1.0 * sizeof(Complex) * entries * copies, usable_memory(comm, problem.memory_limit));
  comm.together([&] { data.resize(entries * (comm.rank() == 0 ? problem.sweep.size() : 1)); });
  return data;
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
  results.shortfall = with_option_names(solver.shortfall());
}

/// Solves in blocks. A failure of `take` is thrown as it was, and not as that of a callback.
void solve_blocks(const Session& session, Solver& solver, const Sources& sources,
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

Run::Run(const Session& session, io::Problem& problem)
    : session_(session),
      problem_(problem),
      solver_(make_solver(session.comm(), problem)),
      sources_(make_sources(problem.sources, io::Role::source)),
      receivers_(make_sources(problem.receivers, io::Role::receiver)),
      data_(room_for_data(session.comm(), problem)),
      progress_(session) {
  // This refuses bad -ksp_* and -pc_* options before anything is printed.
  solver_.ksp();
  solver_.set_monitor([this](DafmmEvent event, const std::string& phase, const std::string& message) {
    if (event == DAFMM_PHASE_BEGIN) progress_.begin(phase);
    if (event == DAFMM_PHASE_UPDATE) progress_.update(message);
    if (event == DAFMM_PHASE_END) progress_.end(message);
    if (event == DAFMM_WARNING) warn(with_option_names(message));
  });
}

io::Results Run::solve(Index frequency, io::Recorder* recorder) try {
  const double start = MPI_Wtime();
  problem_.kappa = problem_.sweep.kappas[frequency];
  solver_.set_complex_wavenumber(problem_.kappa.value());
  Observer observer(session_.comm(), problem_, solver_, recorder);
  announce(frequency);

  // This comes first, since some pairs have no total field.
  const std::vector<Complex> incident = incident_data();
  io::Results results =
      problem_.wants_fields ? solve_fields(observer, recorder) : solve_data(frequency, incident);
  if (problem_.wants_fields && !problem_.receivers.empty()) {
    const io::Results of_data = solve_data(frequency, incident);
    results.include(of_data);
    results.data = of_data.data;
    if (!of_data.shortfall.empty())
      results.shortfall += text(results.shortfall.empty() ? "" : "; ", "for -data, ", of_data.shortfall);
  }
  results.warnings = std::exchange(warnings_, {});
  results.seconds.total = session_.comm().max(MPI_Wtime() - start);
  return results;
} catch (const Error& error) {
  throw Error(error.code(), with_option_names(error.what()));
}

void Run::announce(Index frequency) {
  const Index count = problem_.sweep.size();
  if (count > 1) {
    session_.say(frequency_name(problem_.sweep, frequency) + ":");
    progress_.set_prefix(text("[", frequency + 1, "/", count, "] "));
  }
  session_.say(heading(problem_, session_.comm().size()));
  if (frequency > 0) return;
  for (const std::string& message : problem_.warnings) warn(message);
}

void Run::warn(const std::string& message) {
  // The fields and the data may meet the same cause.
  if (std::find(warnings_.begin(), warnings_.end(), message) != warnings_.end()) return;
  session_.warn("warning: " + warnings_.emplace_back(message));
}

io::Results Run::solve_fields(Observer& observer, io::Recorder* recorder) {
  io::Results results;
  solve_blocks(session_, solver_, sources_, [&](const Solution& block, PetscInt first) {
    const bool shown = recorder != nullptr && first + block.size() == std::ssize(problem_.sources);
    const double start = MPI_Wtime();
    if (shown) progress_.begin("fields");
    observer.observe(block, first, results.solutions);
    results.seconds.fields += session_.comm().max(MPI_Wtime() - start);
    if (shown) progress_.end("");
  });
  read_figures(solver_, results);

  results.recorded = recorder != nullptr &&
                     std::all_of(results.solutions.begin(), results.solutions.end(),
                                 [](const io::SourceResult& one) { return one.convergence.converged; });
  if (results.recorded) recorder->finish(results);
  return results;
}

std::span<Complex> Run::data_of(Index frequency) {
  const std::size_t entries = problem_.sources.size() * problem_.receivers.size();
  return std::span(data_).subspan(session_.comm().rank() == 0 ? frequency * entries : 0, entries);
}

/// Empty unless the data are to include it.
std::vector<Complex> Run::incident_data() {
  std::vector<Complex> values;
  if (!problem_.total_data) return values;
  session_.comm().together([&] { values.resize(data_of(0).size()); });
  call(DafmmSolverIncidentData(solver_.get(), sources_.get(), receivers_.get(), values.data()));
  return values;
}

io::Results Run::solve_data(Index frequency, std::span<const Complex> incident) {
  const std::span<Complex> values = data_of(frequency);
  call(DafmmSolverData(solver_.get(), sources_.get(), receivers_.get(), values.data()));
  for (std::size_t k = 0; k < incident.size(); ++k) values[k] += incident[k];
  io::Results results;
  read_figures(solver_, results);
  results.data = {solver_.figure(DAFMM_CONVERGED) != 0, static_cast<int>(solver_.figure(DAFMM_ITERATIONS)),
                  results.error_estimate, results.tolerance_met};
  if (!results.data->converged && results.shortfall.empty()) results.shortfall = "the solve did not converge";
  return results;
}

}  // namespace dafmm::cli
