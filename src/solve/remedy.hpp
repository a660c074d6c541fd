// What to do about an estimate that exceeds the tolerance.
#pragma once

#include <string>

#include "equation/estimator.hpp"

namespace dafmm::solve {

using equation::ErrorEstimate;
using iteration::Krylov;

/// By which a remedy should shrink an error.
double wanted_factor(double error, double tolerance);

/// For errors that add up over the leaves: the largest are cut down until their sum has shrunk by `factor`.
grid::Demand demand_of(std::vector<double> shares, double factor);
grid::Demand demand_of(const ErrorEstimate& estimate, double factor);

struct Remedy {
  enum class Kind { none, polish, refine };

  Kind kind = Kind::none;
  double factor = 1;   ///< By which the error should shrink.
  std::string reason;  ///< Why there is none.
};

/// Remembers what one solve has tried. Does not communicate.
class Remedies {
 public:
  Remedies(double tolerance, int max_refinements)
      : tolerance_(tolerance), max_refinements_(max_refinements) {}

  /// Also tightens the residual that `krylov` must reach, if it may. The estimate is of the sources from
  /// `first` to `end`.
  Remedy next(const ErrorEstimate& estimate, Index first, Index end, double residual, Krylov& krylov);

 private:
  double tolerance_;
  int max_refinements_;
  int refinements_ = 0;
  bool polished_ = false;             ///< Whether the residual has been tightened on this grid.
  bool has_stalled_ = false;          ///< Whether a finer grid has failed to lower the error.
  double previous_error_ = HUGE_VAL;  ///< That called for the last grid.
  Index previous_first_ = 0;          ///< Of its sources, like the next.
  Index previous_end_ = 0;
};

}  // namespace dafmm::solve
