// How the iterations of a solve's sources have ended, in figures and in words.
#pragma once

#include <climits>

#include "fields/sources.hpp"
#include "iteration/iteration.hpp"

namespace dafmm::solve {

using iteration::Convergence;

class Tally {
 public:
  void add(std::span<const fields::Source> sources, std::span<const Convergence> outcomes);

  bool all_converged() const { return failures_ == 0; }
  int most_iterations() const { return most_; }
  /// The largest.
  double residual() const { return residual_; }
  std::string description() const;
  /// A sentence on those that did not converge.
  std::string failure() const;

 private:
  Index count_ = 0;
  int fewest_ = INT_MAX;  ///< Iterations, like `most_`.
  int most_ = 0;
  double residual_ = 0;
  Index failures_ = 0;
  std::string first_name_;  ///< Of the first failure, like `first_outcome_`.
  Convergence first_outcome_;
};

/// How a solve is going, when `done` of its sources are.
std::string iteration_state(Index done, Index total, int iteration, double residual);

}  // namespace dafmm::solve
