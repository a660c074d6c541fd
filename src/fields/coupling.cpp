#include "fields/coupling.hpp"

#include <utility>

#include "dense/product.hpp"
#include "fmm/grid_leaves.hpp"
#include "parallel/petsc.hpp"
#include "tuning/data.hpp"
#include "volume/quadrature.hpp"
#include "volume/remainders.hpp"

namespace dafmm::fields {
namespace {

Matrix rows_of(const Matrix& values, std::span<const Index> rows) {
  return Matrix::NullaryExpr(std::ssize(rows), values.cols(),
                             [&](Index i, Index j) { return values(rows[i], j); });
}

void add_to_rows(const Matrix& values, std::span<const Index> rows, Matrix& sums) {
  for (Index i = 0; i < values.rows(); ++i) sums.row(rows[i]) += values.row(i);
}

}  // namespace

Matrix leaf_fields(const grid::Grid& grid, const Square& square, std::span<const Source> sources,
                   std::span<const Index> chosen, double accuracy) {
  const std::vector<Point> nodes = grid.nodes(square);
  Matrix values = background::free_fields(grid.background.free_space(), sources, chosen, nodes);
  std::vector<Point> near;
  std::vector<Point> references;
  std::vector<std::pair<Index, Complex>> owners;
  for (Index k = 0; k < values.cols(); ++k) {
    const std::span<const Point> points = singular_points(sources[chosen[k]]);
    const auto* array = std::get_if<PointArray>(&sources[chosen[k]]);
    for (std::size_t i = 0; i < points.size(); ++i) {
      if (max_norm(square.reference(points[i])) >= skeleton_reach) continue;
      near.push_back(points[i]);
      references.push_back(square.reference(points[i]));
      owners.emplace_back(k, array != nullptr ? array->weights[i] : 1);
    }
  }
  if (near.empty()) return values;
  // The shape functions are orthogonal, so a projection's value at a node is its moment over its weight.
  const RealVector inverse_weights = grid.basis.charges(square.half_width).cwiseInverse();
  const FreeSpace& green = grid.background.free_space();
  const Matrix moments =
      volume::leaf_potentials({grid.basis, green, square.half_width}, references, accuracy);
  const Matrix changes = inverse_weights.asDiagonal() * moments.transpose() - green.matrix(nodes, near);
  for (Index i = 0; i < changes.cols(); ++i) values.col(owners[i].first) += owners[i].second * changes.col(i);
  return values;
}

Coupling::Level* Coupling::level(int number) {
  if (number < 0) return nullptr;
  const double half_width = tree_->half_width(number);
  if (green_.kappa * half_width > tuning::widest_skeleton ||
      green_.kappa.decay() * half_width > tuning::deepest_skeleton_decay)
    return nullptr;
  if (!levels_.contains(number)) levels_[number].skeleton = fmm::box_skeleton(green_, half_width, accuracy_);
  return &levels_[number];
}

const Matrix& Coupling::from_child(const tree::Box& child) {
  const int quadrant = child.id.quadrant();
  Level& parent = *level(child.id.level - 1);
  if (parent.from_children[quadrant].size() == 0) {
    const Point shift = tree_->half_width(child.id.level) *
                        Point{1.0 * tree::quadrant_side(quadrant, 0), 1.0 * tree::quadrant_side(quadrant, 1)};
    parent.from_children[quadrant] =
        parent.skeleton.charges_for(level(child.id.level)->skeleton.own_pivots(), shift);
  }
  return parent.from_children[quadrant];
}

const Matrix& Coupling::from_nodes(const grid::Grid& grid, int number) {
  Matrix& charges = level(number)->from_nodes[grid.basis.order()];
  if (charges.size() == 0)
    charges = level(number)->skeleton.charges_for(grid.nodes(Square{{}, tree_->half_width(number)}));
  return charges;
}

Matrix Coupling::sampled(const grid::Grid& grid, const tree::Box& box, std::span<const Source> sources,
                         std::span<const Index> chosen) {
  const Point centre = tree::square_of(tree_->root(), box.id).centre;
  return background::free_fields(grid.background.free_space(), sources, chosen,
                                 shifted(level(box.id.level)->skeleton.own_pivots(), centre));
}

void Coupling::walk(const grid::Grid& grid, std::span<const Source> sources, Order order,
                    const std::function<void(const tree::Box&, const Party&)>& visit) {
  const auto square = [&](int box) {
    const tree::BoxId id = tree_->box(box).id;
    return level(id.level) != nullptr ? std::optional(tree::square_of(tree_->root(), id)) : std::nullopt;
  };
  const auto children = [&](int box, Parties) {
    std::vector<int> own;
    for (const int child : tree_->box(box).children) {
      if (child >= 0 && grid.leaves().meets(tree_->box(child))) own.push_back(child);
    }
    return own;
  };
  if (grid.local_size() == 0) return;
  walk_down({square, children}, 0, {&sources, 1}, order,
            [&](int box, Parties parties) { visit(tree_->box(box), parties.front()); });
}

Matrix Coupling::incident(const grid::Grid& grid, std::span<const Source> whole, const Matrix& weights) {
  const LoggedEvent event("DAFMMSources");
  Sources sources;
  Matrix result;
  std::vector<Matrix> values(tree::max_level + 1);  // At the skeletons of a box and its ancestors, by level.
  const auto visit = [&](const tree::Box& box, const Party& party) {
    const int number = box.id.level;
    const bool has_skeleton = level(number) != nullptr;
    if (has_skeleton) {
      values[number] =
          product_of(Form::plain, sampled(grid, box, sources, party.far), rows_of(weights, party.far));
      if (level(number - 1) != nullptr)
        multiply(Form::transposed, from_child(box), values[number - 1], Update::add, values[number]);
    }
    if (!box.is_leaf) return;
    auto out = result.middleRows(grid.offset(box.first_leaf), grid.basis.size());
    multiply(Form::plain,
             leaf_fields(grid, tree_->leaf_square(box.first_leaf), sources, party.near, accuracy_),
             rows_of(weights, party.near), Update::assign, out);
    if (has_skeleton) multiply(Form::transposed, from_nodes(grid, number), values[number], Update::add, out);
  };
  grid.comm.together([&] {
    result.resize(grid.local_size(), weights.cols());
    sources = grid.background.plain_parts(whole);
    walk(grid, sources, Order::parents_first, visit);
  });
  volume::add_remainders(grid, whole, weights, accuracy_, result);
  return result;
}

Matrix Coupling::measure(const grid::Grid& grid, std::span<const Source> receivers, const Matrix& densities) {
  const LoggedEvent event("DAFMMReceivers");
  Matrix result = Matrix::Zero(std::ssize(receivers), densities.cols());
  Sources partners;
  std::vector<Matrix> sums(tree::max_level +
                           1);  // The charges that a box has from its children so far, by level.
  const auto visit = [&](const tree::Box& box, const Party& party) {
    const int number = box.id.level;
    Matrix charges = std::exchange(sums[number], {});
    if (box.is_leaf) {
      const Square square = tree_->leaf_square(box.first_leaf);
      const Matrix weighted = grid.basis.charges(square.half_width).asDiagonal() *
                              densities.middleRows(grid.offset(box.first_leaf), grid.basis.size());
      add_to_rows(
          product_of(Form::transposed, leaf_fields(grid, square, partners, party.near, accuracy_), weighted),
          party.near, result);
      if (level(number) != nullptr) charges = product_of(Form::plain, from_nodes(grid, number), weighted);
    }
    if (!party.far.empty())
      add_to_rows(product_of(Form::transposed, sampled(grid, box, partners, party.far), charges), party.far,
                  result);
    if (level(number - 1) == nullptr) return;
    if (sums[number - 1].size() == 0) sums[number - 1].setZero(from_child(box).rows(), charges.cols());
    multiply(Form::plain, from_child(box), charges, Update::add, sums[number - 1]);
  };
  grid.comm.together([&] {
    partners = grid.background.receiving_parts(receivers);
    walk(grid, partners, Order::children_first, visit);
  });
  volume::add_measured_remainders(grid, receivers, densities, accuracy_, result);
  grid.comm.reduce_in_place(result.data(), result.size());
  return result;
}

}  // namespace dafmm::fields
