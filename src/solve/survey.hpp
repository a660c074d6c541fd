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

  /// Of the integrals between the sources and the grid.
  double accuracy() const { return accuracy_; }
  /// Column j is the sum over these sources k of weights(k, j) times their field, at the nodes.
  Matrix incident(std::span<const fields::Source> sources, const Matrix& weights) const;
  /// The right-hand sides for combinations of the sources from `first` on, with a row of weights for each.
  Matrix right_hand_sides(Index first, const Matrix& weights) const;
  /// What the receivers measure of densities, without the near pairs.
  Matrix measure(const Matrix& densities) const;
  /// Completes such data, of all sources or of these mixtures of them.
  void add_near_pairs(Matrix& data, const Matrix* mixtures = nullptr) const;

  using Estimate = SurveyEstimate;
  /// For the complete data of the mixtures. Their densities need only be close. `size` is the norm of all
  /// data, if that is known.
  Estimate check(const Matrix& data, const Matrix& densities, std::optional<double> size, bool direct) const;
  /// The mixtures' complete data, from their densities.
  Matrix mixed_data(const Matrix& densities) const;

  /// For derivatives. `fields` are the total fields of the sources and of the receivers, combined by the
  /// columns of probes(). Their product is a row of the Jacobian, and is checked against a better one.
  Estimate check_fields(const Matrix& fields) const;
  /// Random weights of size one, for the sources and for the receivers.
  std::array<Matrix, 2> probes() const;

 private:
  double check_residual() const;
  fields::Coupling fine_coupling() const;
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
