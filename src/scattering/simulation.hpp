// The whole computation: grid, operator, preconditioner, solves and fields.
#pragma once

#include "scattering/defect.hpp"
#include "scattering/solver.hpp"

namespace dafmm::scattering {

/// Told, on every rank, of each phase as it starts, how it is going, and what it found.
class Progress {
 public:
  virtual ~Progress() = default;
  virtual void begin(const std::string& /*phase*/) {}
  virtual void update(const std::string& /*state*/) {}
  virtual void end(const std::string& /*outcome*/) {}
};

class Simulation {
 public:
  /// Collective and quick. Refuses bad -ksp_* and -pc_* options.
  Simulation(Communicator comm, Problem problem);

  /// Collective.
  Results run(Progress& progress);

 private:
  template <class Work>
  void phase(const char* name, double& seconds, const Work& work);
  void discretise();
  void build_operator();
  void solve_all();
  Matrix right_hand_sides(std::span<const Incident> incidents) const;
  void observe(const Matrix& densities, std::span<Solution> solutions) const;

  void measure_error_function(const Matrix& densities, std::span<Solution> solutions);

  Communicator comm_;
  Problem problem_;
  Solver solver_;
  Progress* progress_ = nullptr;
  volume::Discretisation medium_;
  Handle<Mat> matrix_;
  std::optional<Defect> defect_;
  Results results_;
};

}  // namespace dafmm::scattering
