// The polynomials on a leaf, and the nodes whose values are the unknowns.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "fmm/node_lattice.hpp"
#include "numerics/legendre.hpp"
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
///
/// The divergence of a polynomial that ends with the leaf has layers on its edges. So for the equation with a
/// flux, the Legendre basis has a rim of nodes there too. The shape functions then each hold a unit charge,
/// and a field's value at a node is its mean against the node's shape function.
class LeafBasis {
 public:
  LeafBasis(BasisKind kind, int order, bool has_rim = false);

  /// The Legendre basis of another order, for the same form of the equation.
  LeafBasis of_order(int order) const { return {BasisKind::legendre, order, has_rim_}; }
  std::string description() const;

  BasisKind kind() const { return kind_; }
  int order() const { return static_cast<int>(nodes_.size()); }
  bool has_rim() const { return has_rim_; }
  fmm::NodeLattice lattice() const { return {order(), has_rim_}; }
  int size() const { return lattice().size(); }
  /// Without the rim, which comes last.
  int inner_size() const { return lattice().inner_size(); }
  /// The coordinate of each place of the lattice.
  std::vector<double> places() const;
  /// All nodes of a leaf.
  std::vector<Point> points(const Square& square) const;
  const std::vector<double>& nodes() const { return nodes_; }
  /// The nodes at which a field's unknowns are its values. None if they are its means.
  std::span<const double> collocation_nodes() const { return has_rim_ ? std::span<const double>() : nodes_; }
  /// The quadrature rule of the nodes. It is zero on the rim.
  const RealVector& weights() const { return weights_; }
  /// The integral of each shape function of a leaf with this half-width.
  RealVector charges(double half_width) const;
  /// Those are in proportion to the square of this.
  double charge_length(double half_width) const { return has_rim_ ? 1 : half_width; }
  /// The least dimension of any shape function's support.
  int thinnest_support() const { return has_rim_ ? 1 : 2; }
  /// The unknowns of a density that is one all over such a leaf.
  RealVector unit_density(double half_width) const;
  /// What a density's unknowns are over the values of its polynomials, inside and on the edges of [-1, 1]^2.
  RealVector density_scales() const;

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
  /// Integrates a smooth function against the shape functions of a leaf, one direction at a time.
  struct LineRule {
    std::vector<double> nodes;
    RealMatrix weights;  ///< A row for each of these nodes, and a column for each place of the lattice.
  };
  LineRule line_rule(const Rule& rule, double half_width) const;
  /// on_shapes() for functionals that are given on the tensor products of those columns.
  template <class Scalar>
  MatrixOf<Scalar> from_line_rules(MatrixOf<Scalar> functionals) const {
    if (!has_rim_) return on_shapes(std::move(functionals));
    MatrixOf<Scalar> chosen(functionals.rows(), size());
    lattice().for_each(
        [&](int a, int b, int node) { chosen.col(node) = functionals.col(a + 1 + (order() + 2) * (b + 1)); });
    return chosen;
  }

  /// Takes columns of values at the nodes to the tensor grid of places(), with zeros where it has no node.
  Matrix on_places(Matrix values) const;

  /// Entry (i, j) is the share of a field's value at node j in its value at points[i].
  RealMatrix shapes(std::span<const Point> points) const;

 private:
  BasisKind kind_;
  bool has_rim_;
  std::vector<double> nodes_;
  RealMatrix to_legendre_;
  RealMatrix fit_;  ///< Values to those of the fitted polynomial; empty if that interpolates.
  RealVector weights_;
};

}  // namespace dafmm::grid
