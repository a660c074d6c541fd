#include "equation/sensitivity.hpp"

#include "grid/parameters.hpp"
#include "media/over_density.hpp"

namespace dafmm::equation {

const media::Medium* pixels_of(const media::Material& material, Parameter parameter) {
  if (parameter == Parameter::density && !material.has_density()) return nullptr;
  const media::Medium& medium = parameter == Parameter::density ? material.inertia() : material.contrast();
  return medium.parameter_shape()[0] > 0 ? &medium : nullptr;
}

Sensitivity::Sensitivity(const grid::Grid& grid, const grid::Coefficients& coefficients,
                         const media::Material& material, Parameter parameter)
    : grid_(grid),
      pixels_(material.ingredients()[static_cast<int>(parameter)]),
      mass_(Vector::Constant(grid.local_size(), material.is_te() ? 0 : grid.kappa.squared())) {
  if (material.has_density() && parameter == Parameter::contrast && material.projects_exactly())
    pixels_ = media::over_density(pixels_, material.ingredients().back());
  else if (material.has_density())
    mass_.array() *= 1.0 + grid::Flux{coefficients.flux}.mean(0, mass_.size()).array();
  if (parameter == Parameter::density) mass_.array() *= -1.0 - coefficients.contrast.array();
  weighted_mass_ = mass_.cwiseProduct(grid.weights());
  if (!material.is_te() && parameter != Parameter::density) return;
  // Both change 1 / a, which lowers a by its square.
  flux_.resize(grid.local_size(), 3);
  for (Index k = 0; k < flux_.rows(); ++k) {
    const Complex xx = 1.0 + (*coefficients.flux)(k, 0);
    const Complex xy = (*coefficients.flux)(k, 1);
    const Complex yy = 1.0 + (*coefficients.flux)(k, 2);
    flux_.row(k) << xx * xx + xy * xy, xy * (xx + yy), yy * yy + xy * xy;
  }
}

Vector Sensitivity::to_nodes(const Matrix& change) const {
  return grid::parameters_to_nodes(grid_, *pixels_, change);
}

Matrix Sensitivity::to_pixels(const Vector& products) const {
  return grid::nodes_to_parameters(grid_, *pixels_, products);
}

grid::Strength Sensitivity::strength(const Vector& change) const {
  return {mass_.cwiseProduct(grid_.unit_density()).cwiseProduct(change),
          {flux_.cols() > 0 ? std::make_shared<Matrix>(change.asDiagonal() * flux_) : nullptr}};
}

void Sensitivity::add_pair_sums(const fields::FieldSet& left, const fields::FieldSet& right,
                                const grid::Strength& change, MatrixView sums) const {
  const grid::Strength as_charges{change.scale.cwiseProduct(grid_.charges()), change.flux};
  fields::add_pair_sums(
      left, right, grid_.basis.size(),
      [&](const ConstMatrixView& fields, Index first) {
        return as_charges.times(grid_.basis, fields, first);
      },
      sums);
}

void Sensitivity::add_pair_products(const fields::FieldSet& left, const fields::FieldSet& right,
                                    const ConstMatrixView& weights, Vector& products) const {
  fields::for_pair_products(left, right, grid_.basis.size(), weights,
                            [&](const ConstMatrixView& u, const ConstMatrixView& v, Index first) {
                              add_products(u, v, products, first);
                            });
}

void Sensitivity::add_products(const ConstMatrixView& left, const ConstMatrixView& right, Vector& products,
                               Index first) const {
  Vector plain = Vector::Zero(left.rows());
  add_row_products(left, right, plain);
  products.segment(first, plain.size()) += weighted_mass_.segment(first, plain.size()).cwiseProduct(plain);
  if (flux_.cols() == 0) return;
  std::array gradients{grid::LeafGradient(grid_.basis), grid::LeafGradient(grid_.basis)};
  for (Index row = 0; row < left.rows(); row += grid_.basis.size()) {
    for (Index j = 0; j < left.cols(); ++j) {
      const Matrix& u = gradients[0](left.col(j).data() + row);
      const Matrix& v = gradients[1](right.col(j).data() + row);
      for (Index i = 0, k = first + row; i < u.rows(); ++i, ++k) {
        products[k] +=
            grid_.basis.weights()[i] * (flux_(k, 0) * u(i, 0) * v(i, 0) + flux_(k, 2) * u(i, 1) * v(i, 1) +
                                        flux_(k, 1) * (u(i, 0) * v(i, 1) + u(i, 1) * v(i, 0)));
      }
    }
  }
}

}  // namespace dafmm::equation
