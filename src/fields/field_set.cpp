#include "fields/field_set.hpp"

#include "parallel/interrupt.hpp"

namespace dafmm::fields {
namespace {

using Singles = MatrixOf<SingleComplex>;

/// Enough rows for an efficient product with the matrix of all pairs, and few enough to stay in cache.
constexpr Index rows_per_run = 512;

Singles times(Form form, const ConstViewOf<SingleComplex>& a, const ConstViewOf<SingleComplex>& b) {
  Singles product(form == Form::plain ? a.rows() : a.cols(), b.cols());
  multiply(form, a, b, Update::assign, product);
  return product;
}

/// What to divide by, so that single precision holds the values.
double unit_of(const ConstMatrixView& values) {
  const double largest =
      values.size() > 0 ? std::max(values.real().cwiseAbs().maxCoeff(), values.imag().cwiseAbs().maxCoeff())
                        : 0;
  return std::max(largest, std::numeric_limits<double>::min());
}

auto rows_on(const ShapedFields& set, Index first, Index end) {
  return set.coefficients.middleRows(set.starts[first], set.starts[end] - set.starts[first]);
}

/// Calls work(first, end) for consecutive runs of leaves.
template <class Work>
void for_leaf_runs(const ShapedFields& set, const Work& work) {
  for (Index first = 0, end = 0; first < std::ssize(set.shapes); first = end) {
    while (end < std::ssize(set.shapes) && set.starts[end] - set.starts[first] < rows_per_run) ++end;
    poll_interrupt();
    work(first, end);
  }
}

/// Calls work(first, count) for consecutive runs of nodes, which are whole leaves.
template <class Work>
void for_node_runs(Index nodes, Index leaf_size, const Work& work) {
  const Index run = leaf_size * (1 + rows_per_run / leaf_size);
  for (Index first = 0; first < nodes; first += run) {
    poll_interrupt();
    work(first, std::min(run, nodes - first));
  }
}

void add_shaped_sums(const ShapedFields& left, const ShapedFields& right, const Weigh& weigh,
                     MatrixView sums) {
  Matrix total = Matrix::Zero(sums.rows(), sums.cols());
  for_leaf_runs(left, [&](Index first, Index end) {
    std::vector<Matrix> weighed;
    double unit = 0;
    for (Index leaf = first; leaf < end; ++leaf) {
      weighed.push_back(weigh(right.shapes[leaf].cast<Complex>(), leaf * left.leaf_size));
      unit = std::max(unit, unit_of(weighed.back()));
    }
    Singles scaled(left.starts[end] - left.starts[first], sums.cols());
    for (Index leaf = first; leaf < end; ++leaf) {
      const Singles own = (weighed[leaf - first] * (1 / unit)).cast<SingleComplex>();
      multiply(Form::plain, times(Form::transposed, left.shapes[leaf], own), rows_on(right, leaf, leaf + 1),
               Update::assign,
               scaled.middleRows(left.starts[leaf] - left.starts[first], left.shapes[leaf].cols()));
    }
    total += unit * times(Form::transposed, rows_on(left, first, end), scaled).cast<Complex>();
  });
  sums += left.sizes.asDiagonal() * total * right.sizes.asDiagonal();
}

void for_shaped_products(const ShapedFields& left, const ShapedFields& right, const ConstMatrixView& weights,
                         const TakePairs& take) {
  const Matrix sized = left.sizes.asDiagonal() * weights * right.sizes.asDiagonal();
  const double unit = unit_of(sized);
  const Singles factors = (sized * (1 / unit)).cast<SingleComplex>();
  for_leaf_runs(left, [&](Index first, Index end) {
    const Singles mixed = times(Form::plain, rows_on(left, first, end), factors);
    for (Index leaf = first; leaf < end; ++leaf) {
      const Singles between = times(
          Form::plain, mixed.middleRows(left.starts[leaf] - left.starts[first], left.shapes[leaf].cols()),
          rows_on(right, leaf, leaf + 1).transpose());
      take(unit * times(Form::plain, left.shapes[leaf], between).cast<Complex>(),
           right.shapes[leaf].cast<Complex>(), leaf * left.leaf_size);
    }
  });
}

}  // namespace

Index source_count(const FieldSet& set) {
  const auto* nodal = std::get_if<Matrix>(&set);
  return nodal != nullptr ? nodal->cols() : std::get<ShapedFields>(set).sizes.size();
}

Vector combine(const FieldSet& set, const Vector& weights) {
  if (const auto* nodal = std::get_if<Matrix>(&set)) return product_of(Form::plain, *nodal, weights);
  const auto& shaped = std::get<ShapedFields>(set);
  const Vector sized = weights.cwiseProduct(shaped.sizes);
  Vector combined(shaped.coefficients.rows());
  multiply(Form::plain, shaped.coefficients, sized, Update::assign, combined);
  Vector values(std::ssize(shaped.shapes) * shaped.leaf_size);
  for (Index leaf = 0; leaf < std::ssize(shaped.shapes); ++leaf) {
    multiply(Form::plain, shaped.shapes[leaf],
             combined.segment(shaped.starts[leaf], shaped.shapes[leaf].cols()), Update::assign,
             values.segment(leaf * shaped.leaf_size, shaped.leaf_size));
  }
  return values;
}

void add_pair_sums(const FieldSet& left, const FieldSet& right, Index leaf_size, const Weigh& weigh,
                   MatrixView sums) {
  if (const auto* shaped = std::get_if<ShapedFields>(&left))
    return add_shaped_sums(*shaped, std::get<ShapedFields>(right), weigh, sums);
  for_node_runs(std::get<Matrix>(left).rows(), leaf_size, [&](Index first, Index count) {
    multiply(Form::transposed, std::get<Matrix>(left).middleRows(first, count),
             weigh(std::get<Matrix>(right).middleRows(first, count), first), Update::add, sums);
  });
}

void for_pair_products(const FieldSet& left, const FieldSet& right, Index leaf_size,
                       const ConstMatrixView& weights, const TakePairs& take) {
  if (const auto* shaped = std::get_if<ShapedFields>(&left))
    return for_shaped_products(*shaped, std::get<ShapedFields>(right), weights, take);
  for_node_runs(std::get<Matrix>(left).rows(), leaf_size, [&](Index first, Index count) {
    take(product_of(Form::plain, std::get<Matrix>(left).middleRows(first, count), weights),
         std::get<Matrix>(right).middleRows(first, count), first);
  });
}

}  // namespace dafmm::fields
