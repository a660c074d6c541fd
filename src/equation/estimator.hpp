// How far a discrete solution is from solving the equation between the nodes, and the error that follows.
#pragma once

#include "equation/system.hpp"
#include "fields/sources.hpp"
#include "iteration/krylov.hpp"

namespace dafmm::equation {

using iteration::Krylov;

struct ErrorEstimate {
  double error = 0;      ///< Relative; the larger of that in the medium and that of the far field.
  double rounding = 0;   ///< The part of it that comes from the precision of coordinates.
  bool reliable = true;  ///< False if the rough solve did not converge.
  /// For every leaf of the grid: the part of the error that arises there and stays there.
  std::vector<double> by_leaf;
  std::vector<double> shares{};  ///< See Estimator::Correction.
};

/// Works at the nodes of a higher order on the same leaves. Every member function is collective.
class Estimator {
 public:
  /// Keeps a reference to `system`. `kept` is null, or the fine_kernel() of an estimator on the same grid.
  Estimator(const System& system, const grid::RuleState& rule, const fmm::Options& product,
            std::shared_ptr<kernel::Kernel> kept);

  /// Adds sources to the random mixture whose error stands for theirs. `first` is the number of the first.
  void mix(std::span<const fields::Source> sources, const Matrix& densities, Index first);
  Index mixed() const { return mixed_; }
  void clear() { mixed_ = 0; }

  /// The largest of the paper's E(x) = |psi / kappa^2 - q u| over the finer nodes.
  double error_function(const media::Medium& medium, const fields::Source& source,
                        const Vector& density) const;

  /// Of the mixture, which it uses up.
  ErrorEstimate estimate(Krylov& krylov);

  /// At the finer nodes, with a column for each density.
  struct Correction {
    Matrix density;    ///< What the density lacks.
    Matrix field;      ///< Its potential, if fields are wanted, like the next two.
    Matrix scattered;  ///< The potential of the density itself.
    Matrix missed;     ///< Without a flux: the part of the residual that the grid cannot hold.
    /// With a flux, for every leaf of the grid: in proportion to the error that spreads from there.
    std::vector<double> shares;
    bool converged = true;
  };
  /// For any densities, whose incident fields are given at the finer nodes. The correction is A^-1 r, where r
  /// is the residual of the continuous equation, from a rough solve to at most this relative residual.
  Correction correct(Krylov& krylov, double most_residual, Matrix incident, const Matrix& densities,
                     bool wants_fields) const;
  /// A density at the finer nodes.
  Vector refined(const Vector& density) const;

  /// The relative error from the rounding of coordinates, which neither order sees.
  double rounding_error() const;

  const grid::Grid& fine_grid() const { return *fine_; }
  const std::shared_ptr<kernel::Kernel>& fine_kernel() const { return kernel_; }
  const grid::Coefficients& coefficients() const { return coefficients_; }
  Equation equation() const { return {*fine_, coefficients_}; }

 private:
  Matrix potential(ConstMatrixView fine_densities) const;
  /// These two turn `result.density` from the residual into the correction. Without a flux, the part of the
  /// residual that the grid cannot hold goes through the finer V. The rest, with what that part induces, is
  /// solved for on the grid, which brings in the amplification by resonances. But V does not damp a flux, so
  /// with one the solve is at the finer nodes.
  void solve_on_grid(Krylov& krylov, double most_residual, Correction& result) const;
  void solve_at_finer_nodes(Krylov& krylov, double most_residual, Correction& result) const;
  /// The second of those, with the junctions' losses and the leaves' shares.
  void correct_flux(Krylov& krylov, double most_residual, const Matrix& totals, Correction& result) const;
  /// The densities of a loss that stands for what the finer nodes miss too, at junctions.
  Matrix junction_losses(const Matrix& totals) const;
  /// With a flux: the largest error of a field of this size, with its margin. It is averaged where the
  /// tolerance bounds only an average.
  double bounded_error(const Correction& correction, double size, double margin) const;
  /// The error that arises in one of this rank's leaves.
  double own_error(int leaf, const Correction& correction) const;
  /// Its root mean square in the medium.
  double incident_size(const Vector& incident) const;

  const System& system_;
  std::shared_ptr<const grid::Grid> fine_;

  grid::Coefficients coefficients_;
  RealVector medium_weights_;  ///< The quadrature weights times |q|.
  std::shared_ptr<kernel::Kernel> kernel_;
  Vector incident_;  ///< The mixture, at the finer nodes.
  Vector density_;
  std::vector<Point> singular_points_;  ///< Of the mixed sources.
  Index mixed_ = 0;
  double roughest_ = 0;  ///< Of the mixed densities, each over the size of its source.
};

}  // namespace dafmm::equation
