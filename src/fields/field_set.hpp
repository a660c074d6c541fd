// The fields of many sources on a grid, and the sums over pairs of them that derivatives are made of.
#pragma once

#include <functional>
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

/// Both get fields on whole leaves, in rows that start at the node `first`.
using Weigh = std::function<Matrix(const ConstMatrixView& fields, Index first)>;
using TakePairs = std::function<void(const ConstMatrixView& left, const ConstMatrixView& right, Index first)>;

/// Adds to entry (r, s) the sum over the nodes of field r of `left` times the weighed field s of `right`.
/// Both sets are of one kind, on leaves of `leaf_size` nodes, and `weigh` is linear and acts on each leaf
/// alone.
void add_pair_sums(const FieldSet& left, const FieldSet& right, Index leaf_size, const Weigh& weigh,
                   MatrixView sums);

/// For the transpose. Hands out fields whose products, column by column, add up to those of all pairs (r, s)
/// times weights(r, s).
void for_pair_products(const FieldSet& left, const FieldSet& right, Index leaf_size,
                       const ConstMatrixView& weights, const TakePairs& take);

}  // namespace dafmm::fields
