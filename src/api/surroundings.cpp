// What lies beyond a solver's domain.
#include "api/arguments.hpp"
#include "api/faults.hpp"
#include "api/solver.hpp"
#include "tuning/periods.hpp"

using namespace dafmm;

PetscErrorCode DafmmSolverSetLayers(DafmmSolver solver, PetscInt count, const DafmmLayer layers[]) {
  return api::entry_point(__func__, [&] {
    api::configure(solver, [&](const Communicator& comm, solve::Settings& settings) {
      std::vector<double> numbers;
      comm.together([&] {
        api::require_array(count, layers, "layers");
        std::vector<background::Layer> given;
        for (const DafmmLayer& layer : std::span(layers, count)) {
          const int kind = static_cast<int>(layer.kind);
          if (kind < 0 || kind > DAFMM_HARD_WALL)
            throw InputError(text("there is no kind of layer number ", kind));
          given.push_back({layer.y, static_cast<background::Layer::Kind>(kind), layer.q, layer.rho});
        }
        settings.surroundings.layers = background::arranged(given, solver->domain);
        settings.surroundings.check(solver->domain);
      });
      for (const background::Layer& layer : settings.surroundings.layers) {
        numbers.insert(numbers.end(),
                       {layer.height, 1.0 * static_cast<int>(layer.kind), layer.contrast.real(),
                        layer.contrast.imag(), layer.density.real(), layer.density.imag()});
      }
      comm.require_same(numbers, "the layers");
    });
  });
}

PetscErrorCode DafmmSolverSetContinued(DafmmSolver solver, PetscInt count, const DafmmSide sides[],
                                       const PetscReal window[4]) {
  return api::entry_point(__func__, [&] {
    api::configure(solver, [&](const Communicator& comm, solve::Settings& settings) {
      solve::Surroundings& own = settings.surroundings;
      const Rectangle box =
          window != nullptr ? Rectangle{window[0], window[1], window[2], window[3]} : solver->domain;
      comm.together([&] {
        api::require_array(count, sides, "sides");
        own.continued = {};
        for (const DafmmSide side : std::span(sides, count)) own.continued[api::side_from(side)] = true;
        own.check(solver->domain);
        if (const char* fault = rectangle_fault(box, settings.kappa))
          throw InputError(text("the window ", fault));
      });
      own.window = own.has_continued() ? std::optional(box) : std::nullopt;
      std::vector<double> numbers{box.xmin, box.xmax, box.ymin, box.ymax};
      numbers.insert(numbers.end(), own.continued.begin(), own.continued.end());
      comm.require_same(numbers, "the continued sides and their window");
    });
  });
}

PetscErrorCode DafmmSolverSetPeriodic(DafmmSolver solver, PetscBool periodic) {
  return api::entry_point(__func__, [&] {
    api::configure(solver, [&](const Communicator& comm, solve::Settings& settings) {
      settings.surroundings.repeats = periodic != PETSC_FALSE;
      comm.require_same({settings.surroundings.repeats ? 1.0 : 0.0}, "whether the medium is periodic");
      settings.surroundings.check(solver->domain);
    });
  });
}

PetscErrorCode DafmmSolverSetBlochPhase(DafmmSolver solver, PetscReal phase) {
  return api::entry_point(__func__, [&] {
    api::configure(solver, [&](const Communicator& comm, solve::Settings& settings) {
      comm.together([&] {
        if (std::abs(phase) > tuning::largest_bloch_phase)
          throw InputError(text("the Bloch phase must lie within ", tuning::largest_bloch_phase,
                                " radians of zero, unlike ", phase));
      });
      settings.bloch_phase = std::isnan(phase) ? std::nullopt : std::optional(phase);
      comm.require_same({settings.bloch_phase.value_or(2 * tuning::largest_bloch_phase)}, "the Bloch phase");
    });
  });
}
