// The polynomials on a leaf, and the nodes whose values are the unknowns.
#pragma once

#include <span>
#include <vector>

#include "numerics/matrix.hpp"

namespace dafmm::grid {

enum class BasisKind {
  legendre,   ///< Gauss-Legendre nodes; the tensor polynomial that interpolates the values.
  chebyshev,  ///< The paper's: Chebyshev nodes; the least-squares polynomial of total degree below the order.
};

inline constexpr int min_order = 4;
inline constexpr int max_order = 24;

/// Chebyshev nodes of the first kind, ascending and exactly symmetric.
std::vector<double> chebyshev_nodes(int order);

/// On the square [-1, 1]^2. Node (a, b) is number a + order * b, and its shape function is the polynomial
/// that the basis makes of a value of one there and zero at the other nodes.
class LeafBasis {
 public:
  LeafBasis(BasisKind kind, int order);

  BasisKind kind() const { return kind_; }
  int order() const { return static_cast<int>(nodes_.size()); }
  int size() const { return order() * order(); }
  const std::vector<double>& nodes() const { return nodes_; }
  /// The integral of each shape function.
  const RealVector& weights() const { return weights_; }

  /// Takes values at nodes() to coefficients of legendre_values(), in one dimension.
  const RealMatrix& to_legendre() const { return to_legendre_; }
  /// The values at the nodes of the polynomial that the basis makes of each column.
  Matrix fitted(Matrix values) const;

  /// Entry (i, a) is the Lagrange polynomial of nodes()[a] at points[i].
  RealMatrix lagrange(std::span<const double> points) const;
  /// Takes one row per linear functional, given on the tensor products of Lagrange polynomials, to the same
  /// functionals on the shape functions.
  template <class Scalar>
  MatrixOf<Scalar> on_shapes(MatrixOf<Scalar> functionals) const {
    if (fit_.size() == 0) return functionals;
    return functionals * MatrixOf<Scalar>(fit_.cast<Scalar>());
  }
  /// Entry (i, j) is shape function j at points[i].
  RealMatrix shapes(std::span<const Point> points) const;

 private:
  BasisKind kind_;
  std::vector<double> nodes_;
  RealMatrix to_legendre_;
  RealMatrix fit_;  ///< Values to those of the fitted polynomial; empty if that interpolates.
  RealVector weights_;
};

}  // namespace dafmm::grid
