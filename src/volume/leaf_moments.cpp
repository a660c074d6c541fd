#include "volume/leaf_moments.hpp"

#include "dense/product.hpp"
#include "volume/box_spectra.hpp"

namespace dafmm::volume {

background::Stage stage_of(const grid::Grid& grid, bool has_mirrors) {
  const background::Period& period = *grid.background.period();
  const Rectangle extent = extent_of(*grid.tree);
  return period.stage({period.cell().xmin, period.cell().xmax, extent.ymin, extent.ymax}, has_mirrors);
}

LeafMoments::LeafMoments(const grid::Grid& grid, const background::Stage& stage, bool has_outer_points,
                         double accuracy)
    : part_(grid.background.period(), stage, has_outer_points, accuracy), basis_(grid.basis) {
  const double wavenumber = part_.period()->stack().band();
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf) {
    const tree::BoxId id = grid.tree->leaf_id(leaf);
    RealMatrix& column = columns_[{id.level, id.x}];
    Row& row = rows_[{id.level, id.y}];
    if (column.size() == 0) column = means_along(0, grid.tree->leaf_square(leaf), wavenumber);
    if (row.leaves.empty()) row.means = means_along(1, grid.tree->leaf_square(leaf), wavenumber);
    row.leaves.emplace_back(grid.offset(leaf), &column);
  }
}

RealMatrix LeafMoments::means_along(int axis, const Square& square, double wavenumber) const {
  // The rule need only suit the smooth fields, and not every polynomial.
  constexpr int spare_nodes = 16;
  const int nodes = basis_.order() / 2 + static_cast<int>(0.6 * wavenumber * square.half_width) + spare_nodes;
  grid::LeafBasis::LineRule rule = basis_.line_rule(gauss_rule(nodes), 1);
  for (double& node : rule.nodes) node = coordinate(square.at({node, node}), axis);
  const RealVector integrals = rule.weights.colwise().sum();
  return part_.polynomials(axis, rule.nodes).transpose() *
         RealMatrix(rule.weights * integrals.cwiseInverse().asDiagonal());
}

Matrix LeafMoments::gather(const Vector& charges) const {
  const fmm::NodeLattice nodes = basis_.lattice();
  const Index places = nodes.end() - nodes.first();
  Matrix turned = part_.nothing().transpose();
  Matrix own = Matrix::Zero(places, places);
  Matrix sums(turned.cols(), places);
  for (const auto& [key, row] : rows_) {
    sums.setZero();
    for (const auto& leaf : row.leaves) {
      nodes.for_each([&](int a, int b, int node) {
        own(a - nodes.first(), b - nodes.first()) = charges[leaf.first + node];
      });
      multiply(Form::plain, *leaf.second, own, Update::add, sums);
    }
    multiply(Form::plain, row.means, Matrix(sums.transpose()), Update::add, turned);
  }
  return turned.transpose();
}

void LeafMoments::scatter(const Matrix& coefficients, Eigen::Ref<Vector> field) const {
  const fmm::NodeLattice nodes = basis_.lattice();
  const Index places = nodes.end() - nodes.first();
  const Matrix turned = coefficients.transpose();
  Matrix across(places, turned.cols());
  Matrix values(places, places);
  for (const auto& [key, row] : rows_) {
    multiply(Form::transposed, row.means, turned, Update::assign, across);
    const Matrix along = across.transpose();
    for (const auto& leaf : row.leaves) {
      multiply(Form::transposed, *leaf.second, along, Update::assign, values);
      nodes.for_each([&](int a, int b, int node) {
        field[leaf.first + node] += values(a - nodes.first(), b - nodes.first());
      });
    }
  }
}

}  // namespace dafmm::volume
