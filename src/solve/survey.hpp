// A survey on one grid: its right-hand sides and data, and their error from a few random mixtures of all
// sources.
#pragma once

#include "fields/coupling.hpp"
#include "solve/model.hpp"

namespace dafmm::solve {

/// The sources and receivers of a survey on the model's present grid. Every member function is collective.
/// Data have a row for each receiver, and a column for each source or mixture.
class Survey {
 public:
  /// Keeps references to its arguments.
  Survey(Model& model, const fields::Sources& sources, const fields::Sources& receivers);

  /// Column j holds the weights of mixture j. A few sources each stand for themselves.
  const Matrix& mixtures() const { return mixtures_; }

  /// The right-hand sides for combinations of the sources from `first` on, with a row of weights for each.
  Matrix right_hand_sides(Index first, const Matrix& weights) const;
  /// What the receivers measure of densities, without the near pairs.
  Matrix measure(const Matrix& densities) const;
  /// Completes such data, of all sources or of these mixtures of them.
  void add_near_pairs(Matrix& data, const Matrix* mixtures = nullptr) const;

  struct Estimate {
    double error = 0;  ///< Relative, in the Frobenius norm, with a margin.
    bool reliable = true;
  };
  /// For the complete data of the mixtures. Their densities need only be close. `size` is the norm of all
  /// data, if that is known.
  Estimate check(const Matrix& data, Matrix densities, std::optional<double> size, bool direct) const;
  /// The mixtures' complete data, from their densities.
  Matrix mixed_data(const Matrix& densities) const;

 private:
  /// A bound on the norm of the data of the leaves that were dropped, which the finer grid lacks too.
  double dropped_data() const;

  Model& model_;
  const fields::Sources& sources_;
  const fields::Sources& receivers_;
  double accuracy_;
  mutable fields::Coupling coupling_;
  Matrix mixtures_;
};

}  // namespace dafmm::solve
