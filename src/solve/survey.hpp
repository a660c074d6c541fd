// What the data of a survey and their derivatives have in common.
#pragma once

#include "fields/coupling.hpp"
#include "solve/model.hpp"
#include "solve/ports.hpp"

namespace dafmm::solve {

/// The two lists of a survey. By reciprocity the shorter one is solved for, and is here called the sources.
struct Lists {
  Lists(const fields::Sources& given_sources, const fields::Sources& given_receivers, HeldSides with_ports,
        bool may_swap = true);

  Request request(Purpose purpose) const;
  /// Gives a period the Bloch wavenumber of the sources.
  void tune(const Context& context) const {
    if (const auto* parts = background::bloch_parts(sources.front())) *context.bloch = parts->bloch;
  }
  /// Collective. These throw InputError if their data do not fit the memory.
  void check_size(const Context& context, double room) const;
  Stages& stages_for(Purpose purpose, Model& model) const;

  bool swapped;
  const fields::Sources& sources;
  const fields::Sources& receivers;
  std::string shape;  ///< As the caller sees it.
  HeldSides held;
};

/// A survey in one attempt. Keeps references to its arguments. Every member function is collective.
class Survey {
 public:
  Survey(Attempt& attempt, const Lists& lists);

  Attempt& attempt;
  Tally tally;  ///< Of its solves.

  /// Of the integrals between the sources and the grid.
  double accuracy() const { return accuracy_; }
  /// Column j is the sum over these sources k of weights(k, j) times their field, at the nodes.
  Matrix incident(std::span<const fields::Source> sources, const Matrix& weights);
  /// What the receivers measure of densities, without the near pairs. It has a row for each.
  Matrix measure(const Matrix& densities);
  /// The densities for any number of incident fields, which count as those of `names` from `first` on.
  Matrix solve(Matrix incident, const fields::Sources& names, Index first);
  /// The same for right-hand sides.
  Matrix solve_for(Matrix right_hand_sides, const fields::Sources& names, Index first);
  equation::Check check(bool wants_fields) const {
    return {attempt.system.form().traits.check_residual, wants_fields, attempt.method.way == Way::direct};
  }
  /// Runs `work` as the phase of the estimate.
  Estimate estimate(Index solves, const std::function<Estimate()>& work);
  /// At the start of a phase that will solve for at most so many fields, which its progress counts.
  void plan(Index solves) { std::tie(planned_, solved_) = std::pair(solves, 0); }

 private:
  const Lists& lists_;
  double accuracy_;
  Index planned_ = 0;
  Index solved_ = 0;
  fields::Coupling coupling_;
};

/// For the finer nodes. It is tighter than a survey's own, so that it sees the error of that too.
fields::Coupling finer_coupling(const System& system);

/// Collective. Where the errors that receivers have measured arise. `errors` has a row for each receiver, and
/// a column for each of the correction's. They amount to the relative error `error`.
Shares shares_at_receivers(const Estimator& estimator, const iteration::Iteration& iteration,
                           const equation::Correction& correction, const fields::Sources& receivers,
                           const Matrix& errors, double error);

}  // namespace dafmm::solve
