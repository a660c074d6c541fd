// Many frequencies, media that depend on them, and traces in time.
#include "api/arguments.hpp"
#include "api/solver.hpp"
#include "band/traces.hpp"

namespace dafmm::api {
namespace {

/// A member as its callback sees it.
DafmmSolverImpl lent(const DafmmSolverImpl& model, solve::Solver& member) { return {model.domain, member}; }

/// Collective over the member's ranks.
template <class Callback>
void call_on_group(const solve::Solver& member, const char* name, const Callback& callback) {
  forget_error_message();
  const PetscErrorCode code = callback();
  member.comm().together([&] { check_callback(code, name); });
}

band::Pulse pulse_from(const Communicator& comm, const DafmmPulse* given) {
  std::optional<band::Pulse> pulse;
  std::vector<double> numbers;
  comm.together([&] {
    require_pointer(given, "pulse");
    require_array(given->count, given->times, "the wavelet's times");
    require_array(given->count, given->values, "the wavelet's values");
    const std::span times(given->times, given->count);
    const std::span values(given->values, given->count);
    pulse = band::Pulse{given->count > 0 ? band::Wavelet(times, values) : band::Wavelet(given->ricker),
                        given->speed, given->time_step, given->samples};
    numbers = {given->speed, given->time_step, 1.0 * given->samples, given->count > 0 ? 0 : given->ricker};
    numbers.insert(numbers.end(), times.begin(), times.end());
    numbers.insert(numbers.end(), values.begin(), values.end());
  });
  // What is not a number is refused by name later.
  std::replace_if(
      numbers.begin(), numbers.end(), [](double value) { return std::isnan(value); }, 0);
  comm.require_same(numbers, "the pulse");
  return std::move(*pulse);
}

}  // namespace

band::Band& band_of(DafmmSolver handle) {
  idle_solver(handle);
  return handle->band;
}

solve::Solver& single_solver(DafmmSolver handle, const char* what) {
  solve::Solver& solver = solver_of(handle);
  if (!handle->band.kappas().empty())
    throw InputError(text(what, " belongs to one wavenumber, and the solver has a band of them"));
  return solver;
}

}  // namespace dafmm::api

using namespace dafmm;

PetscErrorCode DafmmSolverSetBand(DafmmSolver solver, PetscInt count, const PetscScalar kappas[]) {
  return api::entry_point(__func__, [&] {
    band::Band& band = api::band_of(solver);
    const Communicator& comm = band.solver().comm();
    comm.together([&] {
      if (count < 1) throw InputError("a band needs at least one wavenumber");
      api::require_array(count, kappas, "kappas");
    });
    comm.require_same({1.0 * count}, "the number of wavenumbers");
    std::vector<Wavenumber> all(kappas, kappas + count);
    const Rectangle& box = solver->domain;
    for (const Wavenumber kappa : all)
      api::domain_from(comm, kappa, std::array{box.xmin, box.xmax, box.ymin, box.ymax}.data());
    // The largest is the one that limits coordinates.
    solve::Settings settings = band.solver().settings();
    settings.kappa = *std::max_element(all.begin(), all.end());
    band.solver().configure(settings);
    band.set_kappas(std::move(all));
  });
}

PetscErrorCode DafmmSolverGetBandSize(DafmmSolver solver, PetscInt* count) {
  return api::entry_point(__func__, [&] {
    api::solver_of(solver);
    api::require_pointer(count, "count");
    api::give(count, solver->band.kappas().size());
  });
}

PetscErrorCode DafmmSolverSolveBand(DafmmSolver solver, DafmmSources sources, DafmmSolution solutions[]) {
  return api::entry_point(__func__, [&] {
    band::Band& band = api::band_of(solver);
    if (band.kappas().empty()) throw PetscFailure(PETSC_ERR_ORDER, "the solver has no band yet");
    band.solver().comm().together([&] { api::require_pointer(solutions, "solutions"); });
    std::fill_n(solutions, band.kappas().size(), nullptr);
    std::vector<std::unique_ptr<DafmmSolutionImpl>> made;
    for (band::SharedSolution& one :
         band::solutions(band, api::sources_from(band.solver(), sources, "sources")))
      made.push_back(std::make_unique<DafmmSolutionImpl>(DafmmSolutionImpl{std::move(one)}));
    for (auto& one : made) *solutions++ = one.release();
  });
}

PetscErrorCode DafmmSolverSweep(DafmmSolver solver, DafmmWorkFunction work, DafmmResultFunction take,
                                void* context) {
  return api::entry_point(__func__, [&] {
    band::Band& band = api::band_of(solver);
    if (band.kappas().empty()) throw PetscFailure(PETSC_ERR_ORDER, "the solver has no band yet");
    band.solver().comm().together([&] { api::require_pointer(work, "work"); });
    const auto run = [&](solve::Solver& member, Index job) {
      DafmmSolverImpl own = api::lent(*solver, member);
      const char* result = nullptr;
      size_t size = 0;
      api::call_on_group(member, "work", [&] {
        return work(&own, member.comm().get(), static_cast<PetscInt>(job), &result, &size, context);
      });
      return result != nullptr ? std::string(result, size) : std::string();
    };
    const auto hand_out = [&](Index job, std::string_view result, const solve::Figures&) {
      forget_error_message();
      if (take != nullptr)
        api::check_callback(take(static_cast<PetscInt>(job), result.data(), result.size(), context),
                            "result");
    };
    band.run({.jobs = band.jobs(), .subject = "the caller's", .work = run, .take = hand_out});
  });
}

PetscErrorCode DafmmSolverSetDispersion(DafmmSolver solver, DafmmDispersionFunction dispersion,
                                        void* context) {
  return api::entry_point(__func__, [&] {
    band::Band& band = api::band_of(solver);
    band.solver().comm().require_same({dispersion != nullptr ? 1.0 : 0.0}, "having a dispersion");
    const auto set = [=](solve::Solver& member) {
      DafmmSolverImpl own = api::lent(*solver, member);
      api::call_on_group(member, "dispersion", [&] {
        return dispersion(&own, member.comm().get(), member.settings().kappa.value(), context);
      });
    };
    band.set_dispersion(dispersion != nullptr ? band::Band::Dispersion(set) : nullptr);
  });
}

PetscErrorCode DafmmSolverSetAttenuation(DafmmSolver solver, DafmmAttenuation kind, PetscReal kappa,
                                         PetscReal power, PetscInt rows, PetscInt columns,
                                         const PetscReal values[]) {
  return api::entry_point(__func__, [&] {
    solve::Solver& self = api::idle_solver(solver);
    self.comm().require_same({values != nullptr ? 1.0 : 0.0}, "having an attenuation");
    if (values == nullptr) return self.set_attenuation(nullptr);
    const int number = api::enumerator_from(self.comm(), kind, DAFMM_QUALITY, "kind of attenuation");
    auto law = std::make_shared<media::Attenuation>();
    self.comm().together([&] {
      if (rows < 1 || columns < 1)
        throw InputError(
            text("the attenuation must fill one or more whole rows, not ", rows, " rows of ", columns));
      *law = {static_cast<media::Attenuation::Kind>(number), kappa, power,
              Eigen::Map<const RealMatrix>(values, columns, rows).transpose()};
      law->check();
    });
    self.comm().require_same(
        {kappa, power, 1.0 * rows, 1.0 * columns, api::digest(law->values.cast<Complex>())},
        "the attenuation");
    self.set_attenuation(std::move(law));
  });
}

PetscErrorCode DafmmSolverSetCheckpoint(DafmmSolver solver, const char folder[], const char key[]) {
  return api::entry_point(__func__, [&] {
    band::Band& band = api::band_of(solver);
    const band::Checkpoint given{folder != nullptr ? folder : "", key != nullptr ? key : ""};
    band.solver().comm().require_same({given.folder.empty() ? 0.0 : 1.0}, "having a checkpoint");
    band.set_checkpoint(given);
  });
}

PetscErrorCode DafmmSolverTraces(DafmmSolver solver, DafmmSources sources, DafmmSources receivers,
                                 const DafmmPulse* pulse, PetscReal traces[]) {
  return api::entry_point(__func__, [&] {
    band::Band& band = api::band_of(solver);
    const Communicator& comm = band.solver().comm();
    const fields::Sources from = api::sources_from(band.solver(), sources, "sources");
    const fields::Sources to = api::sources_from(band.solver(), receivers, "receivers");
    const band::Pulse own = api::pulse_from(comm, pulse);
    band::check_traces(band, from, to, own);
    comm.together([&] { api::require_pointer(traces, "traces"); });
    band::find_traces(band, from, to, own,
                      Eigen::Map<RealMatrix>(traces, own.samples, std::ssize(from) * std::ssize(to)));
  });
}
