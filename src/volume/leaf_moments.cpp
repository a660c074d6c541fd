#include "volume/leaf_moments.hpp"

#include "dense/product.hpp"
#include "volume/box_spectra.hpp"

namespace dafmm::volume {

LeafMoments::LeafMoments(const grid::Grid& grid, bool has_mirrors, bool has_outer_points, double accuracy)
    : part_(grid.background.period(),
            grid.background.period()->stage(extent_of(*grid.tree).joined(grid.background.period()->cell()),
                                            has_mirrors),
            has_outer_points, accuracy),
      basis_(grid.basis) {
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
  Matrix moments = part_.nothing();
  for (const auto& [key, row] : rows_) {
    const Index places = row.means.cols();
    Matrix sums = Matrix::Zero(moments.rows(), places);
    for (const auto& [offset, column] : row.leaves) {
      const Matrix own = basis_.on_places(charges.segment(offset, basis_.size()));
      multiply(Form::plain, *column, Eigen::Map<const Matrix>(own.data(), places, places), Update::add, sums);
    }
    moments += times_real(sums, row.means.transpose());
  }
  return moments;
}

void LeafMoments::scatter(const Matrix& coefficients, Eigen::Ref<Vector> field) const {
  const fmm::NodeLattice nodes = basis_.lattice();
  for (const auto& [key, row] : rows_) {
    const Matrix along = times_real(coefficients, row.means);
    Matrix values(along.cols(), along.cols());
    for (const auto& leaf : row.leaves) {
      multiply(Form::transposed, *leaf.second, along, Update::assign, values);
      nodes.for_each([&](int a, int b, int node) {
        field[leaf.first + node] += values(a - nodes.first(), b - nodes.first());
      });
    }
  }
}

}  // namespace dafmm::volume
