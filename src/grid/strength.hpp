// The map Q from a field to the density that it induces. It acts on each leaf by itself, and is symmetric.
#pragma once

#include <array>
#include <memory>

#include "grid/leaf_basis.hpp"

namespace dafmm::grid {

/// The gradient on one leaf with a rim, in the leaf's own coordinates. From the means of any field against
/// the shape functions it gives the exact projection of that field's gradient, by parts.
class LeafGradient {
 public:
  explicit LeafGradient(const LeafBasis& basis);

  /// The columns are the two components at the inner nodes. The result lasts until the next call.
  Matrix& operator()(const Complex* field);
  /// The transpose, which adds to the charges of a leaf.
  void add_transposed(const Matrix& vectors, Complex* charges);
  /// Takes values at the places of one line to the derivative at its nodes.
  const RealMatrix& along_line() const { return turned_; }

 private:
  int order_;
  RealMatrix line_;  ///< Entry (k, i) is the share of place k in the derivative at node i.
  RealMatrix turned_;
  Matrix padded_;
  Matrix half_;
  Matrix vectors_;
};

/// The term -div(T grad u), for a symmetric tensor T at the nodes of leaves with a rim.
struct Flux {
  std::shared_ptr<const Matrix> tensor;  ///< Its columns are xx, xy and yy. Null if there is no such term.
  Complex factor = 1;

  /// T is the factor times the identity, at so many nodes. There is no term if the factor is zero.
  static Flux isotropic(Index nodes, Complex factor);

  explicit operator bool() const { return tensor != nullptr; }
  bool operator==(const Flux&) const = default;

  /// The mean of T's diagonal at these nodes, with the factor.
  Vector mean(Index first, Index count) const;
  /// Adds the term's charges. The rows are whole leaves, and start at node `first`.
  void add(const LeafBasis& basis, ConstMatrixView fields, MatrixView densities, Index first = 0) const;
};

/// Q = diag(scale) + flux.
struct Strength {
  Vector scale;
  Flux flux{};

  /// The rows are whole leaves, and start at node `first`.
  Matrix times(const LeafBasis& basis, ConstMatrixView fields, Index first = 0) const;
};

}  // namespace dafmm::grid
