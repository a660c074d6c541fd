// The physics: laplace(u) + kappa^2 (1 + q) u = 0 as psi = kappa^2 q (u_inc + V psi). Nothing else knows how
// a density follows from a field.
#pragma once

#include "kernel/operator.hpp"

namespace dafmm::solve {

/// Acts point by point, wherever the contrast is given. Keeps a reference to it.
class Equation {
 public:
  Equation(double kappa, const Vector& contrast) : kappa_(kappa), contrast_(contrast) {}

  Equation(double kappa, Vector&& contrast) = delete;

  /// kappa^2 q.
  Vector strength() const { return kappa_ * kappa_ * contrast_; }

  /// The density that each column of `fields` induces.
  Matrix density(Matrix fields) const {
    for (Index k = 0; k < fields.cols(); ++k)
      fields.col(k) = kappa_ * kappa_ * contrast_.cwiseProduct(fields.col(k));
    return fields;
  }

  /// The left-hand side, I - kappa^2 diag(q) V.
  kernel::Operator matrix(const std::shared_ptr<kernel::Kernel>& potential) const {
    return {potential, 1, -strength(), contrast_};
  }

  /// The paper's E(x) = |psi / kappa^2 - q u|.
  RealVector error_function(const Vector& psi, const Vector& total) const {
    return (psi - density(total)).cwiseAbs() / (kappa_ * kappa_);
  }

  bool absorbs() const { return !contrast_.imag().isZero(0); }
  /// The power that a quadrature rule's nodes absorb, over the intensity of a unit plane wave.
  double absorbed(const RealVector& weights, const Vector& total) const {
    return kappa_ * weights.cwiseProduct(contrast_.imag()).dot(total.cwiseAbs2());
  }

 private:
  double kappa_;
  const Vector& contrast_;
};

}  // namespace dafmm::solve
