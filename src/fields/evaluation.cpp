#include "fields/evaluation.hpp"

#include <map>

#include "dense/product.hpp"
#include "numerics/hankel.hpp"
#include "numerics/legendre.hpp"
#include "parallel/petsc.hpp"
#include "volume/tables.hpp"

namespace dafmm::fields {
namespace {

/// Row i holds the integrals of exp(-i kappa d_i . y) against the shape functions of a leaf at the origin.
Matrix plane_wave_moments(const volume::LeafShape& leaf, std::span<const Point> directions) {
  const int p = leaf.basis.order();
  const double size = leaf.kappa * leaf.half_width;
  const grid::LeafBasis::LineRule rule =
      leaf.basis.line_rule(gauss_rule(p / 2 + static_cast<int>(size) + 12), leaf.half_width);
  const Index n = std::ssize(rule.nodes);
  const Index count = std::ssize(directions);
  const Matrix weighted = rule.weights.cast<Complex>();
  std::vector<double> phases;
  for (const double node : rule.nodes) {
    for (const Point direction : directions) phases.push_back(-size * direction.x * node);
    for (const Point direction : directions) phases.push_back(-size * direction.y * node);
  }
  Matrix waves(2 * count, n);
  wave_phasors(phases, leaf.kappa.angle(), waves.data());
  const Matrix lines = waves * weighted;
  const Index places = weighted.cols();
  Matrix moments(count, places * places);
  for (Index b = 0; b < places; ++b)
    moments.middleCols(b * places, places) = lines.col(b).tail(count).asDiagonal() * lines.topRows(count);
  return leaf.basis.from_line_rules(std::move(moments));
}

void add_far_field(const grid::Grid& grid, ConstMatrixView densities, std::span<const Point> directions,
                   Point origin, MatrixView out) {
  constexpr int longest_run = 64;
  const tree::Quadtree& tree = *grid.tree;
  const Index count = std::ssize(directions);
  std::map<int, std::vector<int>> by_level;
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf)
    by_level[tree.leaf_id(leaf).level].push_back(leaf);
  std::vector<double> phases;
  Matrix phasors(count, longest_run);
  Matrix values(grid.basis.size(), longest_run);
  Matrix fields(count, longest_run);
  for (const auto& [level, leaves] : by_level) {
    const Matrix moments = plane_wave_moments({grid.basis, grid.kappa, tree.half_width(level)}, directions);
    for (Index first = 0; first < std::ssize(leaves); first += longest_run) {
      const Index run = std::min<Index>(longest_run, std::ssize(leaves) - first);
      phases.clear();
      for (Index k = 0; k < run; ++k) {
        const Point centre = grid.kappa * (tree.leaf_square(leaves[first + k]).centre - origin);
        for (const Point direction : directions)
          phases.push_back(-direction.x * centre.x - direction.y * centre.y);
      }
      wave_phasors(phases, grid.kappa.angle(), phasors.data());
      for (Index v = 0; v < densities.cols(); ++v) {
        for (Index k = 0; k < run; ++k)
          values.col(k) = densities.col(v).segment(grid.offset(leaves[first + k]), values.rows());
        multiply(Form::plain, moments, values.leftCols(run), Update::assign, fields.leftCols(run));
        for (Index k = 0; k < run; ++k) out.col(v) += phasors.col(k).cwiseProduct(fields.col(k));
      }
    }
  }
}

}  // namespace

Matrix potential_at(const grid::Grid& grid, ConstMatrixView densities, std::span<const Point> points,
                    double accuracy) {
  const LoggedEvent event("DAFMMProbes");
  accuracy = std::max(accuracy, volume::full_accuracy);
  const Index count = densities.cols();
  Matrix result = Matrix::Zero(std::ssize(points), count);
  std::map<int, volume::FarTable> tables;
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end && !points.empty(); ++leaf) {
    const Square square = grid.tree->leaf_square(leaf);
    const volume::LeafShape shape{grid.basis, grid.kappa, square.half_width};
    const auto values = densities.middleRows(grid.offset(leaf), grid.basis.size());
    std::vector<Point> near;
    std::vector<Point> far;
    std::vector<Index> near_rows;
    std::vector<Index> far_rows;
    for (Index i = 0; i < std::ssize(points); ++i) {
      const Point reference = square.reference(points[i]);
      const bool is_near = max_norm(reference) < volume::FarTable::reach;
      (is_near ? near : far).push_back(is_near ? reference : points[i] - square.centre);
      (is_near ? near_rows : far_rows).push_back(i);
    }
    if (!near.empty())
      result(near_rows, Eigen::indexing::all) +=
          Matrix(volume::leaf_potentials(shape, near, accuracy) * values);
    if (far.empty()) continue;

    const volume::FarTable& table = tables.try_emplace(grid.tree->leaf_id(leaf).level, shape).first->second;
    RealMatrix parts(values.rows(), 2 * count);
    parts << values.real(), values.imag();
    Matrix fields(far.size(), 2 * count);
    table.evaluate(far, {}, table.moments() * parts, accuracy, fields);
    result(far_rows, Eigen::indexing::all) +=
        fields.leftCols(count) + Complex(0, 1) * fields.rightCols(count);
  }
  grid.comm.reduce_in_place(result.data(), result.size());
  return result;
}

Matrix far_field(const grid::Grid& grid, ConstMatrixView densities, std::span<const double> angles,
                 Point origin) {
  const LoggedEvent event("DAFMMFarField");
  std::vector<Point> directions;
  for (const double angle : angles) directions.push_back({std::cos(angle), std::sin(angle)});
  Matrix result = Matrix::Zero(std::ssize(angles), densities.cols());
  constexpr Index chunk = 128;
  for (Index first = 0; first < result.rows(); first += chunk) {
    const Index count = std::min(chunk, result.rows() - first);
    add_far_field(grid, densities, std::span(directions).subspan(first, count), origin,
                  result.middleRows(first, count));
  }
  grid.comm.reduce_in_place(result.data(), result.size());
  return far_field_factor(grid.kappa) * result;
}

}  // namespace dafmm::fields
