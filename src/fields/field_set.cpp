#include "fields/field_set.hpp"

#include "dense/product.hpp"
#include "parallel/interrupt.hpp"

namespace dafmm::fields {
namespace {

/// Enough rows for an efficient product with the matrix of all pairs, and few enough to stay in cache.
constexpr Index rows_per_run = 384;

auto rows_on(const FieldSet& set, Index first, Index end) {
  return set.values.middleRows(set.starts[first], set.starts[end] - set.starts[first]);
}

/// Calls work(first, end) for consecutive runs of leaves.
template <class Work>
void for_runs(const FieldSet& set, const Work& work) {
  for (Index first = 0, end = 0; first < set.leaves(); first = end) {
    while (end < set.leaves() && set.starts[end] - set.starts[first] < rows_per_run) ++end;
    poll_interrupt();
    work(first, end);
  }
}

}  // namespace

FieldSet FieldSet::nodal(Matrix values, Index leaf_size) {
  FieldSet set{leaf_size, std::move(values), {}, {}};
  for (Index start = 0; start <= set.values.rows(); start += leaf_size) set.starts.push_back(start);
  return set;
}

Matrix FieldSet::combine(const ConstMatrixView& weights) const {
  Matrix combined = product_of(Form::plain, values, weights);
  if (shapes.empty()) return combined;
  Matrix at_nodes(leaves() * leaf_size, weights.cols());
  for (Index leaf = 0; leaf < leaves(); ++leaf) {
    multiply(Form::plain, shapes[leaf], combined.middleRows(starts[leaf], shapes[leaf].cols()),
             Update::assign, at_nodes.middleRows(leaf * leaf_size, leaf_size));
  }
  return at_nodes;
}

void add_pair_sums(const FieldSet& left, const FieldSet& right, const Vector& scale, MatrixView sums) {
  Matrix scaled;
  for_runs(left, [&](Index first, Index end) {
    scaled.resize(left.starts[end] - left.starts[first], right.size());
    for (Index leaf = first; leaf < end; ++leaf) {
      const auto factors = scale.segment(leaf * left.leaf_size, left.leaf_size).asDiagonal();
      auto out = scaled.middleRows(left.starts[leaf] - left.starts[first],
                                   left.starts[leaf + 1] - left.starts[leaf]);
      if (left.shapes.empty()) {
        out = factors * rows_on(right, leaf, leaf + 1);
      } else {
        multiply(Form::plain, product_of(Form::transposed, left.shapes[leaf], factors * right.shapes[leaf]),
                 rows_on(right, leaf, leaf + 1), Update::assign, out);
      }
    }
    multiply(Form::transposed, rows_on(left, first, end), scaled, Update::add, sums);
  });
}

void add_pair_products(const FieldSet& left, const FieldSet& right, const ConstMatrixView& weights,
                       Vector& products) {
  for_runs(left, [&](Index first, Index end) {
    const Matrix mixed = product_of(Form::plain, rows_on(left, first, end), weights);
    for (Index leaf = first; leaf < end; ++leaf) {
      const auto own =
          mixed.middleRows(left.starts[leaf] - left.starts[first], left.starts[leaf + 1] - left.starts[leaf]);
      auto out = products.segment(leaf * left.leaf_size, left.leaf_size);
      if (left.shapes.empty()) {
        add_row_products(own, rows_on(right, leaf, leaf + 1), out);
      } else {
        const Matrix between = product_of(Form::plain, own, rows_on(right, leaf, leaf + 1).transpose());
        add_row_products(product_of(Form::plain, left.shapes[leaf], between), right.shapes[leaf], out);
      }
    }
  });
}

}  // namespace dafmm::fields
