#include "fields/coupling.hpp"

#include <numeric>

#include "dense/product.hpp"
#include "fmm/grid_leaves.hpp"
#include "parallel/petsc.hpp"
#include "tuning/data.hpp"
#include "volume/quadrature.hpp"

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

std::vector<Index> every_source(std::span<const Source> sources) {
  std::vector<Index> all(sources.size());
  std::iota(all.begin(), all.end(), 0);
  return all;
}

Index split_by_distance(std::span<const Source> sources, const Square& box, std::vector<Index>& chosen) {
  const auto is_far = [&](Index k) { return !is_near(sources[k], box, skeleton_reach); };
  return std::stable_partition(chosen.begin(), chosen.end(), is_far) - chosen.begin();
}

Matrix leaf_fields(const grid::Grid& grid, const Square& square, std::span<const Source> sources,
                   std::span<const Index> chosen, double accuracy) {
  const std::vector<Point> nodes = grid.nodes(square);
  Matrix values = grid.background.incident_fields(sources, chosen, nodes);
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
  // Only the singular part of G needs this.
  const FreeSpace& green = grid.background.free_space();
  const Matrix moments =
      volume::leaf_potentials({grid.basis, green, square.half_width}, references, accuracy);
  const Matrix changes = inverse_weights.asDiagonal() * moments.transpose() - green.matrix(nodes, near);
  for (Index i = 0; i < changes.cols(); ++i) values.col(owners[i].first) += owners[i].second * changes.col(i);
  return values;
}

struct Coupling::Pass {
  const grid::Grid& grid;
  std::span<const Source> sources;
  const Matrix& given;  ///< The weights, or the densities.
  Matrix& result;
};

Coupling::Level* Coupling::level(int number) {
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

Matrix Coupling::sampled(const Pass& pass, const tree::Box& box, std::span<const Index> chosen) {
  const Point centre = tree::square_of(tree_->root(), box.id).centre;
  return pass.grid.background.incident_fields(pass.sources, chosen,
                                              shifted(level(box.id.level)->skeleton.own_pivots(), centre));
}

void Coupling::descend(const Pass& pass, int index, std::vector<Index> chosen, Matrix values) {
  const tree::Box& box = tree_->box(index);
  const Level* own = level(box.id.level);
  if (own != nullptr) {
    const Index far = split_by_distance(pass.sources, tree::square_of(tree_->root(), box.id), chosen);
    const auto arrived = std::span(chosen).first(far);
    if (values.size() == 0) values.setZero(own->skeleton.terms(), pass.given.cols());
    multiply(Form::plain, sampled(pass, box, arrived), rows_of(pass.given, arrived), Update::add, values);
    chosen.erase(chosen.begin(), chosen.begin() + far);
  }
  if (box.is_leaf) {
    auto out = pass.result.middleRows(pass.grid.offset(box.first_leaf), pass.grid.basis.size());
    multiply(Form::plain,
             leaf_fields(pass.grid, tree_->leaf_square(box.first_leaf), pass.sources, chosen, accuracy_),
             rows_of(pass.given, chosen), Update::assign, out);
    if (own != nullptr)
      multiply(Form::transposed, from_nodes(pass.grid, box.id.level), values, Update::add, out);
  }
  for (const int child : box.children) {
    if (child < 0 || !pass.grid.leaves().meets(tree_->box(child))) continue;
    descend(pass, child, chosen,
            own != nullptr ? product_of(Form::transposed, from_child(tree_->box(child)), values) : Matrix());
  }
}

Matrix Coupling::ascend(const Pass& pass, int index, std::vector<Index> chosen) {
  const tree::Box& box = tree_->box(index);
  const Level* own = level(box.id.level);
  const Square square = tree::square_of(tree_->root(), box.id);
  const Index far = own != nullptr ? split_by_distance(pass.sources, square, chosen) : 0;
  const std::vector<Index> near(chosen.begin() + far, chosen.end());
  Matrix charges = Matrix::Zero(own != nullptr ? own->skeleton.terms() : 0, pass.given.cols());
  if (box.is_leaf) {
    const RealVector weights = pass.grid.basis.charges(square.half_width);
    const Matrix weighted =
        weights.asDiagonal() * pass.given.middleRows(pass.grid.offset(box.first_leaf), weights.size());
    add_to_rows(
        product_of(Form::transposed, leaf_fields(pass.grid, square, pass.sources, near, accuracy_), weighted),
        near, pass.result);
    if (own != nullptr)
      multiply(Form::plain, from_nodes(pass.grid, box.id.level), weighted, Update::assign, charges);
  }
  for (const int child : box.children) {
    if (child < 0 || !pass.grid.leaves().meets(tree_->box(child))) continue;
    const Matrix below = ascend(pass, child, near);
    if (own != nullptr) multiply(Form::plain, from_child(tree_->box(child)), below, Update::add, charges);
  }
  const auto arrived = std::span(chosen).first(far);
  if (far > 0)
    add_to_rows(product_of(Form::transposed, sampled(pass, box, arrived), charges), arrived, pass.result);
  return charges;
}

Matrix Coupling::incident(const grid::Grid& grid, std::span<const Source> sources, const Matrix& weights) {
  const LoggedEvent event("DAFMMSources");
  Matrix result;
  grid.comm.together([&] {
    result.resize(grid.local_size(), weights.cols());
    if (grid.local_size() > 0) descend({grid, sources, weights, result}, 0, every_source(sources), {});
  });
  return result;
}

Matrix Coupling::measure(const grid::Grid& grid, std::span<const Source> receivers, const Matrix& densities) {
  const LoggedEvent event("DAFMMReceivers");
  Matrix result = Matrix::Zero(std::ssize(receivers), densities.cols());
  grid.comm.together([&] {
    const Sources partners = grid.background.partners(receivers);
    if (grid.local_size() > 0) ascend({grid, partners, densities, result}, 0, every_source(receivers));
  });
  grid.comm.reduce_in_place(result.data(), result.size());
  return result;
}

}  // namespace dafmm::fields
