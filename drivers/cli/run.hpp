// A run of dafmm-scatter: its problem, solved through the public API.
#pragma once

#include "cli/observer.hpp"
#include "cli/progress.hpp"
#include "io/recorder.hpp"

namespace dafmm::cli {

/// One solver for all the frequencies. The constructor and solve() are collective.
class Run {
 public:
  /// Keeps references to its arguments. Throws InputError if the data cannot fit in memory.
  Run(const Session& session, io::Problem& problem);

  /// Moves the problem to this frequency of its sweep, and solves it, printing its progress. `recorder` may
  /// be null, and is finished only if every solve for the fields converged.
  io::Results solve(Index frequency, io::Recorder* recorder);

  /// The data of all frequencies, on the first rank.
  std::span<const Complex> data() const { return data_; }
  /// Those of one frequency. The other ranks have only the last that was solved.
  std::span<Complex> data_of(Index frequency);

 private:
  void announce(Index frequency);
  void warn(const std::string& message);
  io::Results solve_fields(Observer& observer, io::Recorder* recorder);
  std::vector<Complex> incident_data();
  io::Results solve_data(Index frequency, std::span<const Complex> incident);

  const Session& session_;
  io::Problem& problem_;
  Solver solver_;
  Sources sources_;
  Sources receivers_;
  std::vector<Complex> data_;  ///< The other ranks have room for one frequency.
  ProgressPrinter progress_;
  std::vector<std::string> warnings_;  ///< Of the present frequency.
};

}  // namespace dafmm::cli
