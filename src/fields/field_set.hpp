// The fields of many sources on a grid, and the sums over pairs of them that derivatives are made of.
#pragma once

#include <variant>
#include <vector>

#include "dense/product.hpp"

namespace dafmm::fields {

/// Fields that are combinations of a few shapes on each leaf, in single precision.
struct ShapedFields {
  Index leaf_size = 0;
  std::vector<MatrixOf<SingleComplex>> shapes;  ///< By leaf, with a row for each node.
  MatrixOf<SingleComplex> coefficients;         ///< A row for each shape, and a column for each source.
  std::vector<Index> starts;                    ///< Of each leaf's rows, and their end.
  RealVector sizes;                             ///< That each source's field has been divided by.
};

/// On this rank's leaves. The matrix holds a column of values at the nodes for each source. Nothing here
/// communicates.
using FieldSet = std::variant<Matrix, ShapedFields>;

Index source_count(const FieldSet& set);

/// The sum over the sources of their weight times their field, at the nodes.
Vector combine(const FieldSet& set, const Vector& weights);

/// Adds to entry (r, s) the sum over the nodes of `scale` times field r of `left` and field s of `right`.
/// Both sets are of one kind.
void add_pair_sums(const FieldSet& left, const FieldSet& right, const Vector& scale, MatrixView sums);

/// The transpose: adds at each node the sum over the pairs of weights(r, s) times their two fields.
void add_pair_products(const FieldSet& left, const FieldSet& right, const ConstMatrixView& weights,
                       Vector& products);

}  // namespace dafmm::fields
