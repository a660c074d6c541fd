// What a discrete solution lacks, found at the nodes of a higher order on the same leaves.
#pragma once

#include "equation/echo.hpp"

namespace dafmm::equation {

/// At the finer nodes, with a column for each density. It is A^-1 r, where r is the residual of the
/// continuous equation, extrapolated to the degrees that the finer nodes lack too.
struct Correction {
  Matrix total;         ///< The field of the source and of the uncorrected density.
  RealMatrix gains;     ///< The factors of that extrapolation, with a row for each of this rank's leaves.
  double harmless = 0;  ///< If fields are wanted: the norm of an error that would just meet the tolerance.
  Matrix density;       ///< What the density lacks.
  Matrix field;  ///< Its potential. Unless fields are wanted, that of the grid's own degrees may be missing.
  RealVector missed;  ///< Without a flux, by leaf: the norm of the first residual beyond those degrees.
  double unsolved =
      0;  ///< With a flux: what the iteration has left, as shares() would weigh it on this rank.
  bool converged = true;
};

/// Every member function is collective. Keeps a reference to the system.
class Estimator {
 public:
  /// `potential` is the finer_potential() of a system on the same grid.
  Estimator(const System& system, const grid::RuleState& rule, std::shared_ptr<kernel::Kernel> potential);

  const System& system() const { return system_; }
  const grid::Grid& fine_grid() const { return *fine_; }
  const std::shared_ptr<kernel::Kernel>& fine_kernel() const { return kernel_; }
  const grid::Coefficients& coefficients() const { return coefficients_; }
  Equation equation() const { return {*fine_, coefficients_}; }

  /// None unless sides continue.
  const std::optional<Echo>& echo() const { return echo_; }

  /// A density at the finer nodes.
  Vector refined(const Vector& density) const;
  Matrix potential(ConstMatrixView fine_densities) const { return potential_of(*kernel_, fine_densities); }
  /// Of fields at the finer nodes, in L2.
  double norm(ConstMatrixView fields) const;
  /// What the grid misses of the density that a field at the finer nodes induces.
  Vector defect(const Vector& field) const;

  /// For any densities, whose incident fields are given at the finer nodes.
  Correction correct(const Iteration& iteration, Check check, Matrix incident, const Matrix& densities) const;
  /// Roughly, from incident fields at the finer nodes.
  Matrix total_fields(const Iteration& iteration, Matrix incident) const;
  /// For every leaf of the grid: the size of its part in the error that a receiver measures, summed over the
  /// columns. `receivers` holds the total field that each would send as a source.
  std::vector<double> shares(const Correction& correction, const Matrix& receivers) const;

  /// The largest of the paper's E(x) = |psi / kappa^2 - q u| over the finer nodes.
  double error_function(const media::Medium& medium, const fields::Source& source,
                        const Vector& density) const;

 private:
  RealVector gains(const Vector& fine_density) const;

  const System& system_;
  std::shared_ptr<kernel::Kernel> kernel_;
  std::shared_ptr<const grid::Grid> fine_;
  grid::Coefficients coefficients_;
  std::optional<Echo> echo_;
};

/// Collective. V at the finer nodes.
std::shared_ptr<kernel::Kernel> finer_potential(const System& system);

/// Entry (m, k) is the sum of the squared Legendre coefficients of a density on leaf k, over the terms whose
/// higher degree is m.
RealMatrix energy_by_degree(const grid::LeafBasis& basis, const Eigen::Ref<const Vector>& density);

/// Multiplies the values on each leaf by its factor.
inline void scale_leaves(const RealVector& factors, Eigen::Ref<Vector> values) {
  if (factors.size() > 0)
    values.reshaped(values.size() / factors.size(), factors.size()) *= factors.asDiagonal();
}

}  // namespace dafmm::equation
