// Solves on both meshes of the curves, and the loop that takes any goal of theirs to the tolerance.
#pragma once

#include "solve/model.hpp"

namespace dafmm::solve {

using equation::Emission;
using equation::Excitation;
using equation::Load;

/// One attempt on the present plan. Every member function that is not const is collective.
class Trial {
 public:
  /// Unless `is_final`, a goal may leave its value undone if the error is too large.
  Trial(Model& model, Index sources, Index longest_run, bool is_final);

  Context& context() const { return context_; }
  const std::shared_ptr<const CurveSystem>& rich() const { return rich_.system; }
  const std::shared_ptr<const CurveSystem>& plain() { return stages_.plain(sources_).system; }
  Index block_size() const { return iteration_.block_size(); }
  Excitation excitation(std::span<const fields::Source> sources) const;
  bool has_direct_factors() const { return rich_.factors && rich_.factors->options.data_tolerance; }

  /// Calls visit(tile, first) for parts of a list that fit into memory together.
  void for_tiles(std::span<const fields::Source> sources,
                 const std::function<void(std::span<const fields::Source>, Index)>& visit) const;
  /// Column j is the sum over the sources k of weights(k, j) times their load.
  Load mixed_load(const CurveSystem& system, const fields::Sources& sources, const Matrix& weights) const;

  /// On the enriched mesh, for any number of columns, which count as `names`. A guess is for a single one.
  Matrix solve(const Matrix& right, std::span<const fields::Source> names,
               std::vector<Convergence>* outcomes = nullptr, const Matrix& guess = {});
  Matrix solve_directly(Matrix right) const;
  /// If the value has come from the factors alone.
  void forget_iterations() { solved_ = 0; }

  /// Solves on the plain mesh too, and notes where the enriched solution is rough.
  struct Check {
    Emission plain;
    double field_error = 0;  ///< On and near the edges, and in a medium.
  };
  Check check(const Load& plain_load, const Load& rich_load, const Emission& rich);
  double residual() const { return stages_.residual(); }
  /// The error of the enriched solution over its difference from the plain one.
  double margin() const;

  /// Whether an error is to be estimated, as none is after a failure.
  bool estimates() const { return context_.settings.estimates && tally_.all_converged(); }
  /// Runs `work`, which gives an error of this attempt's value.
  void estimate(const std::function<double()>& work);
  /// Whether the value is still wanted.
  bool goes_on() const { return is_final_ || !error_ || *error_ <= context_.settings.tolerance; }

 private:
  friend void adapt_curves(Model&, const fields::Sources&, Index, const std::function<void(Trial&)>&);

  RealVector sizes_of(const Load& load, const Emission& emission) const;
  double medium_error(const Emission& plain, const Emission& rich, const RealVector& sizes);

  Context& context_;
  CurveStages& stages_;
  Index sources_;
  bool is_final_;
  const Level& rich_;
  iteration::Iteration iteration_;
  Tally tally_;
  Index solved_ = 0;
  std::optional<double> error_;
  bool is_reliable_ = true;
  double gain_ = 1;  ///< With a period: of the last check, its solution over its right-hand side.
  curves::Roughness roughness_;
  std::vector<double> leaf_errors_;  ///< Of this rank's leaves.
};

/// A row for each source, and a column for each mixture that checks them. It is the identity for a few.
Matrix mixing_weights(Index sources, std::uint64_t seed = 0);

/// Collective. Runs `goal` on ever finer plans for so many solves with these sources, and reports the
/// figures.
void adapt_curves(Model& model, const fields::Sources& sources, Index solves,
                  const std::function<void(Trial&)>& goal);

}  // namespace dafmm::solve
