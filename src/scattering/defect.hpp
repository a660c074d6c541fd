// How far a discrete solution is from solving the equation between the nodes, and the error that follows.
#pragma once

#include "petsc/kernel.hpp"
#include "scattering/solver.hpp"

namespace dafmm::scattering {

struct ErrorEstimate {
  double error = 0;      ///< Relative; the larger of that in the medium and that of the far field.
  double rounding = 0;   ///< The part of it that comes from the precision of coordinates.
  bool reliable = true;  ///< False if the rough solve did not converge.
  /// For every leaf of the grid: the part of the error that arises there and stays there.
  std::vector<double> by_leaf;
};

/// Works at the nodes of a higher order on the same leaves. Every member function is collective.
class Defect {
 public:
  /// Keeps references to its arguments.
  Defect(const Problem& problem, const volume::Discretisation& medium, const fmm::Options& product);

  const std::vector<Point>& nodes() const { return nodes_; }

  /// The largest of the paper's E(x) = |psi / kappa^2 - q u| over the finer nodes.
  double error_function(const Incident& incident, const Vector& density) const;

  /// `incident` is given at nodes(). The error of the field is V A^-1 r, where r is the residual of the
  /// continuous equation. The part of r that the grid cannot hold goes through the finer V; the rest, with
  /// what that part induces, goes through a rough solve, which brings in the amplification by resonances.
  ErrorEstimate estimate(const Vector& incident, const Vector& density, Solver& solver) const;

 private:
  Vector potential(const Vector& fine_density) const;
  double largest(const Vector& values) const;

  const Problem& problem_;
  const volume::Discretisation& medium_;
  std::shared_ptr<const volume::Grid> fine_;
  std::vector<Point> nodes_;
  Vector contrast_;
  std::shared_ptr<petsc::Kernel> kernel_;
};

}  // namespace dafmm::scattering
