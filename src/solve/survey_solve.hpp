// What the data of a survey and their derivatives have in common: the choice between the factors and an
// iteration, and the steps that follow when the estimate is too large.
#pragma once

#include "direct/inverse.hpp"
#include "solve/survey.hpp"
#include "solve/tally.hpp"

namespace dafmm::solve {

/// Krylov::start() comes first, for the shorter of the two lists.
struct SurveyJob {
  Model& model;
  const Settings& settings;
  const fields::Sources& sources;
  const fields::Sources& receivers;
  Progress& progress;
  Figures& figures;
};

/// Every member function is collective.
class SurveySolve {
 public:
  virtual ~SurveySolve() = default;

 protected:
  using Estimate = Survey::Estimate;

  /// `subject` names the result in views and messages.
  SurveySolve(const SurveyJob& job, const char* subject);

  /// Makes sure of a grid.
  void prepare();
  /// Tries the factors or an iteration until the estimate is good, or nothing more can be done.
  void reach_tolerance();
  /// Fills in the figures.
  void report();

  /// Solves with the factors, and sets `estimate_` if estimates are wanted.
  virtual void from_factors(const Survey& survey, const direct::Inverse& factors) = 0;
  /// The same by iteration. False if improve() has changed something.
  virtual bool by_iteration(const Survey& survey) = 0;
  /// The error of the grid and the residual, from iterating for a few mixtures alone.
  virtual Estimate rehearse(const Survey& survey) = 0;

  bool is_good(const Estimate& estimate) const {
    return estimate.reliable && estimate.error <= settings_.tolerance;
  }
  Survey set_up(bool direct);
  const direct::Inverse& factors() const;
  /// Iterates for any number of right-hand sides, which count as the sources from `first` on.
  Matrix solve(Matrix right_hand_sides, const fields::Sources& names, Index first);
  /// Runs `work` as the phase of the estimate.
  Estimate estimate(const std::function<Estimate()>& work);
  /// After an iteration. False if nothing more can be done.
  bool improve(const Estimate& estimate);

  Model& model_;
  Krylov& krylov_;
  const Settings& settings_;
  bool swapped_;  ///< By reciprocity the shorter list may be the one that is solved for.
  const fields::Sources& sources_;
  const fields::Sources& receivers_;
  std::string shape_;
  Progress& progress_;
  Figures& figures_;
  bool must_iterate_ = false;
  std::string no_remedy_;  ///< Why the tolerance is out of reach, once it is.
  Tally tally_;
  std::optional<Estimate> estimate_;

 private:
  void warn_if_singular() const;
  bool chooses_direct();
  /// False if it has changed something, and the solve must be tried again.
  bool solve_directly();
  void start_afresh();
  void refine(const Estimate& estimate);

  const char* subject_;
  bool suited_ = true;  ///< Whether the grid was made for these sources and receivers.
  int direct_attempts_ = 0;
  double previous_error_ = HUGE_VAL;
};

}  // namespace dafmm::solve
