// From the solver's blocks to what the user asked for: probes, far fields, orders, cross-sections and
// rasters.
#pragma once

#include "io/recorder.hpp"
#include "parallel/communicator.hpp"

namespace dafmm::cli {

/// Every member function is collective.
class Observer {
 public:
  /// Keeps references to its arguments. `recorder` may be null. Throws InputError if the results cannot fit.
  Observer(const Communicator& comm, const io::Problem& problem, Solver& solver, io::Recorder* recorder);

  /// Replaces the results from `first` on by those of the block.
  void observe(const Solution& block, Index first, std::vector<io::SourceResult>& results);

 private:
  Vector sampled(decltype(&DafmmSolverSampleContrast) sample, std::span<const Position> points) const;
  io::Leaves leaves();
  void start_recording();
  void record(const Solution& block, PetscInt source, Index number, const io::SourceResult& result,
              RealVector error_function);

  const Communicator& comm_;
  const io::Problem& problem_;
  Solver& solver_;
  io::Recorder* recorder_;
  std::vector<Position> probes_;  ///< This rank's share, like `pixels_`.
  std::vector<Position> pixels_;
  std::optional<Volume> volume_;  ///< Owns the scene's nodes.
  std::optional<io::Scene> scene_;
};

}  // namespace dafmm::cli
