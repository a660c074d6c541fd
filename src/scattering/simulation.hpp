// The whole computation: grid, operator, preconditioner, solves and fields, refined until the tolerance is
// met.
#pragma once

#include "scattering/defect.hpp"
#include "scattering/observer.hpp"

namespace dafmm::scattering {

/// Told, on every rank, of each phase as it starts, how it is going, and what it found.
class Progress {
 public:
  virtual ~Progress() = default;
  virtual void begin(const std::string& /*phase*/) {}
  virtual void update(const std::string& /*state*/) {}
  virtual void end(const std::string& /*outcome*/) {}
  virtual void warn(const std::string& /*warning*/) {}
};

class Simulation {
 public:
  /// Collective and quick. Refuses bad -ksp_* and -pc_* options.
  Simulation(Communicator comm, Problem problem);

  /// Collective. `recorder` may be null. It is finished only if every solve converged.
  Results run(Progress& progress, Recorder* recorder);

 private:
  /// A random combination of some incident fields and of their densities. Its error stands for theirs.
  struct Mixture {
    Vector incident;
    Vector density;
    Index count = 0;
  };

  template <class Work>
  void phase(const char* name, double& seconds, const Work& work);
  void check_fit(const volume::Discretisation& medium) const;
  void set_up(volume::Discretisation medium);
  bool solve_all();
  Matrix solve_block(Index first, std::span<Solution> solutions);
  const Defect& defect();
  void add_to_mixture(Mixture& mixture, const Matrix& densities, Index first);
  bool accept(const Mixture& mixture, double residual);
  bool improve(const ErrorEstimate& estimate, double residual);

  Communicator comm_;
  Problem problem_;
  Solver solver_;
  double memory_ = 0;
  Progress* progress_ = nullptr;
  Recorder* recorder_ = nullptr;
  volume::Discretisation medium_;
  std::optional<Defect> defect_;
  std::optional<Observer> observer_;
  Matrix first_densities_;  ///< Of the first block, from which the next attempt starts.
  int first_iterations_ = 0;
  bool polished_ = false;  ///< Whether the residual has been tightened on this grid.
  double previous_error_ = HUGE_VAL;
  Results results_;
};

}  // namespace dafmm::scattering
