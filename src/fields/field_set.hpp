// The fields of many sources on a grid, and the sums over pairs of them that derivatives are made of.
#pragma once

#include <vector>

#include "numerics/matrix.hpp"

namespace dafmm::fields {

/// On this rank's leaves. Nothing here communicates.
struct FieldSet {
  /// For values at the nodes, of which each leaf has `leaf_size`.
  static FieldSet nodal(Matrix values, Index leaf_size);

  Index size() const { return values.cols(); }
  Index leaves() const { return std::ssize(starts) - 1; }
  /// Column j is the sum over the sources k of weights(k, j) times their field, at the nodes.
  Matrix combine(const ConstMatrixView& weights) const;

  Index leaf_size = 0;
  Matrix values;              ///< A column for each source.
  std::vector<Index> starts;  ///< Of each leaf's rows, and their end.
  /// By leaf: the few functions, at its nodes, that its rows are the coefficients of. None for nodal values.
  std::vector<Matrix> shapes;
};

/// Adds to entry (r, s) the sum over the nodes of `scale` times field r of `left` and field s of `right`.
/// Both sets have shapes, or neither.
void add_pair_sums(const FieldSet& left, const FieldSet& right, const Vector& scale, MatrixView sums);

/// The transpose: adds at each node the sum over the pairs of weights(r, s) times their two fields.
void add_pair_products(const FieldSet& left, const FieldSet& right, const ConstMatrixView& weights,
                       Vector& products);

}  // namespace dafmm::fields
