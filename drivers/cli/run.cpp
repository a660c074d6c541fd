#include "cli/run.hpp"

#include <filesystem>
#include <iomanip>
#include <utility>

#include "cli/medium_options.hpp"
#include "cli/result_files.hpp"
#include "cli/solver_calls.hpp"
#include "cli/summary.hpp"
#include "io/outputs.hpp"
#include "numerics/random.hpp"
#include "parallel/memory.hpp"

namespace dafmm::cli {
namespace {

/// What the results depend on, beyond what the library sees for itself.
std::string checkpoint_key(const ScatterOptions& o, const io::Problem& problem) {
  Record all;
  all(sizeof(io::Results), problem.probes, problem.scales, problem.far_field_count, problem.wants_fields,
      problem.wants_error_function, problem.total_data, o.outputs, problem.window, problem.raster_width,
      problem.raster_height, problem.periodic, problem.bloch_degrees.value_or(HUGE_VAL));
  for (const auto* formula : {&o.real_formula, &o.imaginary_formula, &o.density_formula, &o.scale})
    all(formula->value_or(""));
  for (const std::vector<io::Source>* list : {&problem.sources, &problem.receivers}) {
    all(list->size());
    for (const io::Source& source : *list) {
      all(source.index());
      io::by_kind(
          source, [&](const io::PointArray& array) { all(array.group, array.points, array.weights); },
          [&](const auto& plain) { all(plain); });
    }
  }
  return std::to_string(digest_of(all.take()));
}

/// Tells whether these files are still the ones that were written.
std::string stamp_of(const std::vector<std::string>& paths) {
  Record all;
  for (const std::string& path : paths) {
    std::error_code error;
    all(path, std::filesystem::file_size(path, error), std::filesystem::last_write_time(path, error));
  }
  return all.take();
}

/// Why one frequency falls short, and which files that costs.
std::string complaint(const ScatterOptions& options, const io::Sweep& sweep, Index frequency,
                      const io::Results& results) {
  return text(sweep.size() > 1 ? frequency_name(sweep, frequency) + ": " : "", results.shortfall,
              !options.outputs.empty() && !results.recorded ? "; no -output file was written" : "",
              !results.data || results.data->converged ? ""
              : options.traces.empty()                 ? "; no -data file is written"
                                                       : "; no -traces file is written");
}

}  // namespace

Run::Run(const Session& session, const ScatterOptions& options, io::Problem& problem,
         const std::string& checkpoint)
    : session_(session),
      options_(options),
      problem_(problem),
      solver_(make_solver(session.comm(), problem)),
      sources_(make_sources(problem.sources, io::Role::source)),
      receivers_(make_sources(problem.receivers, io::Role::receiver)),
      progress_(session) {
  // This refuses bad -ksp_* and -pc_* options before anything is printed.
  solver_.ksp();
  if (!checkpoint.empty()) solver_.set_checkpoint(checkpoint, checkpoint_key(options, problem));
}

void Run::watch(Solver& solver) {
  solver.set_monitor([this](DafmmEvent event, const std::string& phase, const std::string& message) {
    if (event == DAFMM_PHASE_BEGIN) progress_.begin(phase);
    if (event == DAFMM_PHASE_UPDATE) progress_.update(message);
    if (event == DAFMM_PHASE_END) progress_.end(message);
    if (event == DAFMM_WARNING) warn(with_option_names(message));
  });
}

void Run::warn(const std::string& message) {
  // The fields and the data may meet the same cause, and so may all frequencies.
  if (std::find(warnings_.begin(), warnings_.end(), message) == warnings_.end()) warnings_.push_back(message);
  if (shown_.insert(message).second) session_.warn("warning: " + message);
}

void Run::announce(Index frequency, int ranks) {
  const Index count = problem_.sweep.size();
  problem_.kappa = problem_.sweep.kappas[frequency];
  if (count > 1) {
    session_.say(frequency_name(problem_.sweep, frequency) + ":");
    progress_.set_prefix(text("[", frequency + 1, "/", count, "] "));
  }
  session_.say(heading(problem_, ranks));
  warnings_.clear();
  if (frequency > 0) return;
  for (const std::string& message : problem_.warnings) warn(message);
}

void Run::conclude(Index frequency, const io::Results& results, std::span<const Complex> data) {
  if (session_.comm().rank() != 0) return;
  if (const std::string lines = summary(problem_, results, data); !lines.empty()) session_.say(lines);
  if (!results.shortfall.empty()) session_.warn(complaint(options_, problem_.sweep, frequency, results));
}

std::vector<io::Results> Run::solve_frequencies() try {
  const Communicator& comm = session_.comm();
  const Index count = problem_.sweep.size();
  const std::size_t entries = problem_.sources.size() * problem_.receivers.size();
  // The first rank keeps every frequency, and the library fills one on all ranks.
  const Index copies =
      (count > 1 ? 2 * count : 1) + comm.size() - 1 + (problem_.total_data ? comm.size() : 0);
  if (entries > 0) {
    check_memory(text("keeping the data of ", problem_.sources.size(), " sources and ",
                      problem_.receivers.size(), " receivers"),
                 1.0 * sizeof(Complex) * entries * copies, usable_memory(comm, problem_.memory_limit));
  }
  comm.together([&] { data_.resize(comm.rank() == 0 || count == 1 ? entries * count : 0); });
  if (count > 1) return sweep();
  return {solve({solver_, comm, Communicator(comm.get())}, 0, data_)};
} catch (const Error& error) {
  throw Error(error.code(), with_option_names(error.what()));
}

std::vector<io::Results> Run::sweep() {
  const std::size_t entries = problem_.sources.size() * problem_.receivers.size();
  std::vector<io::Results> all(problem_.sweep.size());
  std::vector<int> is_solved(all.size());  // By this rank, in this run.
  std::vector<std::string> stamps(all.size());
  const auto stamp_now = [&](Index frequency) {
    return stamp_of(output_paths(options_, frequency, std::ssize(all)));
  };
  std::vector<Complex> kappas;
  for (const Wavenumber kappa : problem_.sweep.kappas) kappas.push_back(kappa.value());
  solver_.set_band(kappas);
  solver_.set_monitor([this](DafmmEvent event, const std::string&, const std::string& message) {
    if (event == DAFMM_PHASE_UPDATE) session_.say("Frequencies: " + message);
  });
  const auto work = [&](Solver& member, MPI_Comm ranks, PetscInt frequency) {
    const Group group{member, Communicator(ranks), Communicator(ranks)};
    try {
      std::vector<Complex> data;
      group.comm.together([&] { data.resize(entries); });
      const io::Results results = solve(group, frequency, data);
      is_solved[frequency] = 1;
      return group.comm.rank() == 0 ? Record()(group.comm.size(), stamp_now(frequency), results, data).take()
                                    : "";
    } catch (const std::exception& error) {
      session_.end_if_alone(group.failures);
      throw InputError(text(frequency_name(problem_.sweep, frequency), ": ", error.what()));
    }
  };
  // The first rank has seen only what its own group has solved in this run.
  const auto take = [&](PetscInt frequency, std::string_view bytes) {
    io::Results& results = all[frequency];
    std::vector<Complex> data;
    int ranks = 0;
    Record{bytes}(ranks, stamps[frequency], results, data);
    for (std::size_t k = 0; k < results.solutions.size(); ++k)
      results.solutions[k].source = problem_.sources[k];
    if (!data_.empty()) std::copy(data.begin(), data.end(), &data_[frequency * entries]);
    if (is_solved[frequency] != 0) return;
    announce(frequency, ranks);
    session_.say(text("  [", frequency + 1, "/", all.size(), "] solved in ", std::fixed, std::setprecision(2),
                      results.seconds.total, " s"));
    for (const std::string& message : results.warnings) warn(message);
    conclude(frequency, results, data);
  };
  solver_.sweep(work, take);

  // The files of -output that an earlier run wrote may have been replaced or removed since.
  const Communicator& comm = session_.comm();
  comm.reduce_in_place(is_solved.data(), is_solved.size());
  for (Index k = 0; k < std::ssize(all) && !options_.outputs.empty(); ++k) {
    if (is_solved[k] > 0 || comm.max(comm.rank() == 0 && stamps[k] != stamp_now(k) ? 1 : 0) == 0) continue;
    std::vector<Complex> data(entries);
    solver_.set_complex_wavenumber(kappas[k]);
    all[k] = solve({solver_, comm, Communicator(comm.get())}, k, data);
    if (!data_.empty()) std::copy(data.begin(), data.end(), &data_[k * entries]);
  }
  return all;
}

io::Results Run::solve(const Group& group, Index frequency, std::span<Complex> data) {
  const double start = MPI_Wtime();
  Solver& solver = group.solver;
  const std::vector<std::string> paths = output_paths(options_, frequency, problem_.sweep.size());
  const auto recorder = paths.empty() ? nullptr : io::make_outputs(group.comm, paths, Session::all_options());
  const std::optional<io::Medium> medium =
      problem_.medium_at ? std::optional(problem_.medium_at(frequency)) : std::nullopt;
  if (medium) load_contrast(solver, *medium);
  if (problem_.shapes_alone && !problem_.scales.empty())
    solver.set_shapes(scaled_shapes(problem_.shapes, problem_.scales[frequency]));
  watch(solver);
  Observer observer(group.comm, problem_, solver, recorder.get());
  announce(frequency, group.comm.size());

  // This comes first, since some pairs have no total field.
  std::vector<Complex> incident;
  group.comm.together([&] { incident.resize(problem_.total_data ? data.size() : 0); });
  if (problem_.total_data)
    call(DafmmSolverIncidentData(solver.get(), sources_.get(), receivers_.get(), incident.data()));
  io::Results results = problem_.wants_fields ? solve_fields(group, observer, recorder.get()) : io::Results();
  if (!data.empty()) {
    call(DafmmSolverData(solver.get(), sources_.get(), receivers_.get(), data.data()));
    for (std::size_t k = 0; k < incident.size(); ++k) data[k] += incident[k];
    const io::Results of_data = results_of_data(solver);
    problem_.wants_fields ? results.include(of_data) : static_cast<void>(results = of_data);
    results.data = of_data.data;
    if (problem_.wants_fields && !of_data.shortfall.empty())
      results.shortfall += text(results.shortfall.empty() ? "" : "; ", "for -data, ", of_data.shortfall);
  }
  results.warnings = std::exchange(warnings_, {});
  results.seconds.total = group.comm.max(MPI_Wtime() - start);
  conclude(frequency, results, data);
  return results;
}

io::Results Run::solve_fields(const Group& group, Observer& observer, io::Recorder* recorder) {
  io::Results results;
  // A failure here is thrown as it was, and not as that of a callback.
  std::exception_ptr failure;
  try {
    group.solver.solve_in_blocks(sources_, [&](const Solution& block, PetscInt first) {
      try {
        const bool shown = recorder != nullptr && first + block.size() == std::ssize(problem_.sources);
        const double start = MPI_Wtime();
        if (shown) progress_.begin("fields");
        observer.observe(block, first, results.solutions);
        results.seconds.fields += group.comm.max(MPI_Wtime() - start);
        if (shown) progress_.end("");
      } catch (...) {
        session_.end_if_alone(group.failures);
        std::rethrow_exception(failure = std::current_exception());
      }
    });
  } catch (const Error&) {
    std::rethrow_exception(failure ? failure : std::current_exception());
  }
  read_figures(group.solver, results);

  results.recorded = recorder != nullptr &&
                     std::all_of(results.solutions.begin(), results.solutions.end(),
                                 [](const io::SourceResult& one) { return one.convergence.converged; });
  if (results.recorded) recorder->finish(results);
  return results;
}

io::Results Run::solve_traces() try {
  const Communicator& comm = session_.comm();
  const io::Timing& timing = *problem_.timing;
  const double entries = 1.0 * problem_.sources.size() * problem_.receivers.size() * timing.samples;
  check_memory(text("keeping ", timing.samples, " samples of ", problem_.sources.size(), " x ",
                    problem_.receivers.size(), " traces"),
               sizeof(double) * entries * comm.size(), usable_memory(comm, problem_.memory_limit));
  comm.together([&] { traces_.resize(static_cast<std::size_t>(entries)); });
  watch(solver_);
  announce(0, comm.size());
  const DafmmPulse pulse{timing.speed,
                         timing.time_step,
                         static_cast<PetscInt>(timing.samples),
                         timing.ricker,
                         static_cast<PetscInt>(timing.times.size()),
                         timing.times.data(),
                         timing.values.data()};
  call(DafmmSolverTraces(solver_.get(), sources_.get(), receivers_.get(), &pulse, traces_.data()));
  io::Results results = results_of_data(solver_);
  results.frequencies = static_cast<Index>(solver_.figure(DAFMM_FREQUENCIES));
  results.warnings = std::exchange(warnings_, {});
  conclude(0, results, {});
  return results;
} catch (const Error& error) {
  throw Error(error.code(), with_option_names(error.what()));
}

}  // namespace dafmm::cli
