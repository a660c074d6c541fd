// How far a discrete solution is from solving the equation between the nodes, and the error that follows.
#pragma once

#include "fields/sources.hpp"
#include "iteration/krylov.hpp"
#include "solve/system.hpp"

namespace dafmm::solve {

using iteration::Krylov;

struct ErrorEstimate {
  double error = 0;      ///< Relative; the larger of that in the medium and that of the far field.
  double rounding = 0;   ///< The part of it that comes from the precision of coordinates.
  bool reliable = true;  ///< False if the rough solve did not converge.
  /// For every leaf of the grid: the part of the error that arises there and stays there.
  std::vector<double> by_leaf;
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

  /// Of the mixture, which it uses up. The error of the field is V A^-1 r, where r is the residual of the
  /// continuous equation. The part of r that the grid cannot hold goes through the finer V; the rest, with
  /// what that part induces, goes through a rough solve, which brings in the amplification by resonances.
  ErrorEstimate estimate(Krylov& krylov);

  struct Residual {
    Vector refined;    ///< The density at the finer nodes, like the next three.
    Vector scattered;  ///< Its potential.
    Vector missed;     ///< The part of the residual that the grid cannot hold.
    Vector of_missed;  ///< Its potential.
    Vector held;       ///< On the grid itself: the right-hand side of the rough solve.
  };
  /// The first steps above for any density, whose incident field is given at the finer nodes.
  Residual residual(const Eigen::Ref<const Vector>& incident, const Vector& density) const;

  /// The relative error from the rounding of coordinates, which neither order sees.
  double rounding_error() const;

  const grid::Grid& fine_grid() const { return *fine_; }
  const std::shared_ptr<kernel::Kernel>& fine_kernel() const { return kernel_; }
  Equation equation() const { return {fine_->kappa, contrast_}; }

 private:
  Vector potential(const Vector& fine_density) const;
  /// Its root mean square in the medium.
  double incident_size(const Vector& incident) const;

  const System& system_;
  std::shared_ptr<const grid::Grid> fine_;
  std::vector<Point> nodes_;
  Vector contrast_;
  RealVector medium_weights_;  ///< The quadrature weights times |q|.
  std::shared_ptr<kernel::Kernel> kernel_;
  Vector incident_;  ///< The mixture, at the finer nodes.
  Vector density_;
  Index mixed_ = 0;
  double roughest_ = 0;  ///< Of the mixed densities, each over the size of its source.
};

}  // namespace dafmm::solve
