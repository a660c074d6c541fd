// The physics: div(a grad u) + kappa^2 b u = 0 as psi = Q (u_inc + V psi), where
// Q u = kappa^2 (b - 1) u + div((a - 1) grad u). Nothing else knows how a density follows from a field.
#pragma once

#include "grid/coefficients.hpp"
#include "kernel/operator.hpp"

namespace dafmm::equation {

/// Acts on each leaf by itself. Keeps references to its arguments.
class Equation {
 public:
  Equation(const grid::Grid& grid, const grid::Coefficients& coefficients)
      : grid_(grid), coefficients_(coefficients) {}
  Equation(const grid::Grid& grid, grid::Coefficients&& coefficients) = delete;

  /// kappa^2 (b - 1).
  Vector mass() const { return grid_.kappa.squared() * coefficients_.contrast; }
  /// Q.
  grid::Strength strength() const;
  /// The density that each column of `fields` induces.
  Matrix density(Matrix fields) const;
  /// The left-hand side, I - Q V.
  kernel::Operator matrix(const std::shared_ptr<kernel::Kernel>& potential) const;

  /// On this rank.
  bool absorbs() const;
  /// The power that this rank's leaves absorb in a background that does not, over the intensity of a unit
  /// plane wave.
  double absorbed(const Vector& total) const;

 private:
  const grid::Grid& grid_;
  const grid::Coefficients& coefficients_;
};

/// The paper's E(x) = |psi / kappa^2 - q u|, at any points.
RealVector error_function(Wavenumber kappa, const Vector& contrast, const Vector& psi, const Vector& total);

}  // namespace dafmm::equation
