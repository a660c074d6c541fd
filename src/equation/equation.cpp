#include "equation/equation.hpp"

namespace dafmm::equation {

grid::Strength Equation::strength() const {
  return {mass().cwiseProduct(grid_.unit_density()), {coefficients_.flux, -1}};
}

Matrix Equation::density(Matrix fields) const {
  if (coefficients_.flux) return strength().times(grid_.basis, fields);
  for (Index k = 0; k < fields.cols(); ++k)
    fields.col(k) = grid_.kappa.squared() * coefficients_.contrast.cwiseProduct(fields.col(k));
  return fields;
}

kernel::Operator Equation::matrix(const std::shared_ptr<kernel::Kernel>& potential) const {
  return {potential, 1, -strength().scale, coefficients_, {coefficients_.flux, 1}};
}

bool Equation::absorbs() const {
  return !coefficients_.contrast.imag().isZero(0) ||
         (coefficients_.flux && !coefficients_.flux->imag().isZero(0));
}

double Equation::absorbed(const Vector& total) const {
  return total.dot(density(total).col(0).cwiseProduct(grid_.charges())).imag() / grid_.kappa;
}

RealVector error_function(Wavenumber kappa, const Vector& contrast, const Vector& psi, const Vector& total) {
  return (psi / kappa.squared() - contrast.cwiseProduct(total)).cwiseAbs();
}

}  // namespace dafmm::equation
