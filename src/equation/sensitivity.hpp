// The derivative of the equation's Q with respect to one ingredient of the medium.
#pragma once

#include "fields/field_set.hpp"
#include "grid/coefficients.hpp"
#include "grid/strength.hpp"

namespace dafmm::equation {

enum class Parameter { contrast, density, shapes };

/// Null if the material lacks that ingredient, or it is a function.
const media::Medium* pixels_of(const media::Material& material, Parameter parameter);

/// A change of the ingredient is given at the nodes. Data change by u_r^T dQ u_s, with the total fields of a
/// receiver and a source. Keeps a reference to the grid.
class Sensitivity {
 public:
  Sensitivity(const grid::Grid& grid, const grid::Coefficients& coefficients, const media::Material& material,
              Parameter parameter);

  /// Collective. From a change of the pixels to that at the nodes, and the transpose.
  Vector to_nodes(const Matrix& change) const;
  Matrix to_pixels(const Vector& products) const;

  /// The change of kappa^2 b. This map is its own transpose.
  Vector mass(const Vector& change) const { return mass_.cwiseProduct(change); }
  /// dQ.
  grid::Strength strength(const Vector& change) const;

  /// Adds left^T dQ right to `sums`.
  void add_pair_sums(const fields::FieldSet& left, const fields::FieldSet& right,
                     const grid::Strength& change, MatrixView sums) const;
  /// The transposes: adds at each node the derivative, by the change there, of the sum over the pairs with
  /// these weights, or over the pairs of columns with the same number.
  void add_pair_products(const fields::FieldSet& left, const fields::FieldSet& right,
                         const ConstMatrixView& weights, Vector& products) const;
  void add_products(const ConstMatrixView& left, const ConstMatrixView& right, Vector& products,
                    Index first = 0) const;

 private:
  const grid::Grid& grid_;
  media::MediumPtr pixels_;
  Vector mass_;
  Vector weighted_mass_;
  Matrix flux_;  ///< The tensor by which a unit change lowers a. Empty if it does not.
};

}  // namespace dafmm::equation
