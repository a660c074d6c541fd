// A run of dafmm-scatter: its problem, solved through the public API.
#pragma once

#include <set>

#include "cli/observer.hpp"
#include "cli/progress.hpp"
#include "cli/scatter_options.hpp"

namespace dafmm::cli {

/// It prints its progress and its summaries. The constructor and both ways to solve are collective.
class Run {
 public:
  /// Keeps references to its arguments. `checkpoint` is a folder, or empty.
  Run(const Session& session, const ScatterOptions& options, io::Problem& problem,
      const std::string& checkpoint);

  /// Solves every frequency, and writes its files of -output if all of its fields have converged. Throws
  /// InputError if the data cannot fit in memory.
  std::vector<io::Results> solve_frequencies();
  /// The data of all of them, on the first rank.
  std::span<const Complex> data() const { return data_; }

  io::Results solve_traces();
  std::span<const double> traces() const { return traces_; }

 private:
  /// The ranks that solve one frequency, and their solver.
  struct Group {
    Solver& solver;
    Communicator comm;
    Communicator failures;
  };

  void watch(Solver& solver);
  void warn(const std::string& message);
  void announce(Index frequency, int ranks);
  void conclude(Index frequency, const io::Results& results, std::span<const Complex> data);
  io::Results solve(const Group& group, Index frequency, std::span<Complex> data);
  io::Results solve_fields(const Group& group, Observer& observer, io::Recorder* recorder);
  std::vector<io::Results> sweep();

  const Session& session_;
  const ScatterOptions& options_;
  io::Problem& problem_;
  Solver solver_;
  Sources sources_;
  Sources receivers_;
  std::vector<Complex> data_;
  std::vector<double> traces_;
  ProgressPrinter progress_;
  std::vector<std::string> warnings_;  ///< Of the present frequency.
  std::set<std::string> shown_;
};

}  // namespace dafmm::cli
