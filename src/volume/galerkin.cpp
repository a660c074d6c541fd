// G depends on z = x - y alone, so each entry is the integral of G(z) against the correlation of two shape
// functions. That is a product of two correlations in one dimension, which are polynomials between breaks
// that lie one smaller leaf apart. So the potentials of a few squares, at twice the order, give all entries.
#include "volume/galerkin.hpp"

namespace dafmm::volume {
namespace {

/// Lengths are in half-widths of the smaller leaf.
struct Correlation {
  int cells = 0;      ///< Of width two.
  double lowest = 0;  ///< The first break.
  /// A row for each break and then for the Gauss nodes of its cell, and a column for each pair of a target's
  /// and a source's place, of which the first runs faster.
  RealMatrix weights;
};

Correlation correlate(const grid::LeafBasis& basis, double centre, int target, int source) {
  const int p = basis.order();
  const int places = p + 2;
  const Rule& own = gauss_rule(p);
  const Rule& rule = gauss_rule(2 * p);
  const int cells = target + source;
  Correlation result{cells, centre - cells, RealMatrix::Zero(cells * (2 * p + 1) + 1, places * places)};
  // The inner shape functions of an interval, each of unit integral.
  const auto shapes = [&](std::vector<double> points, double middle, int half) {
    for (double& point : points) point = (point - middle) / half;
    RealMatrix values = basis.lagrange(points);
    for (int i = 0; i < p; ++i) values.col(i) /= own.weights[i] * half;
    return values;
  };
  for (int cell = 0; cell < cells; ++cell) {
    for (int k = 0; k < 2 * p; ++k) {
      const double z = result.lowest + 2 * cell + 1 + rule.nodes[k];
      const double low = std::max(centre - target, z - source);
      const double high = std::min(centre + target, z + source);
      std::vector<double> points;
      for (const double node : own.nodes) points.push_back(low + (high - low) * (1 + node) / 2);
      points.insert(points.end(), {low, high});
      const RealMatrix targets = shapes(points, centre, target);
      const RealMatrix sources = shapes(points, z, source);
      RealMatrix pairs = RealMatrix::Zero(places, places);
      for (int n = 0; n < p; ++n)
        pairs.block(1, 1, p, p) +=
            (high - low) / 2 * own.weights[n] * targets.row(n).transpose() * sources.row(n);
      // Each end of the overlap is an edge of one leaf within the other.
      for (const int end : {0, 1}) {
        if (points[p + end] == centre + (2 * end - 1) * target)
          pairs.row(end * (p + 1)).segment(1, p) = sources.row(p + end);
        else
          pairs.col(end * (p + 1)).segment(1, p) = targets.row(p + end).transpose();
      }
      result.weights.row(cell * (2 * p + 1) + 1 + k) = rule.weights[k] * pairs.reshaped();
    }
  }
  for (const int i : {0, 1}) {
    for (const int j : {0, 1})
      result.weights((i * target + (1 - j) * source) * (2 * p + 1), i * (p + 1) + places * j * (p + 1)) = 1;
  }
  return result;
}

}  // namespace

Matrix galerkin_table(const LeafShape& source, const tree::Placement& placement, double accuracy) {
  const int target_size = 1 << (placement.finer_level() - placement.target_level);
  const int source_size = 1 << (placement.finer_level() - placement.source_level);
  const Correlation x = correlate(source.basis, static_cast<double>(placement.x), target_size, source_size);
  const Correlation y = correlate(source.basis, static_cast<double>(placement.y), target_size, source_size);

  const grid::LeafBasis doubled(grid::BasisKind::legendre, 2 * source.basis.order(), true);
  std::vector<Point> origins;
  for (int j = 0; j < y.cells; ++j) {
    for (int i = 0; i < x.cells; ++i) origins.push_back({-(x.lowest + 2 * i + 1), -(y.lowest + 2 * j + 1)});
  }
  const Matrix potentials =
      leaf_potentials({doubled, source.green, source.half_width / source_size}, origins, accuracy);
  // A break in both directions would belong to a corner, which has no node.
  std::array<RealMatrix, 2> green;
  green.fill(RealMatrix::Zero(x.weights.rows(), y.weights.rows()));
  const int step = doubled.order() + 1;
  for (int cell = 0; cell < x.cells * y.cells; ++cell) {
    doubled.lattice().for_each([&](int a, int b, int node) {
      const int row = cell % x.cells * step + 1 + a;
      const int column = cell / x.cells * step + 1 + b;
      green[0](row, column) = potentials(cell, node).real();
      green[1](row, column) = potentials(cell, node).imag();
    });
  }
  for (RealMatrix& part : green) part = x.weights.transpose() * RealMatrix(part * y.weights);

  const fmm::NodeLattice nodes = source.basis.lattice();
  const int places = nodes.order + 2;
  Matrix table(nodes.size(), nodes.size());
  nodes.for_each([&](int c, int d, int j) {
    nodes.for_each([&](int a, int b, int i) {
      const int row = a + 1 + places * (c + 1);
      const int column = b + 1 + places * (d + 1);
      table(i, j) = {green[0](row, column), green[1](row, column)};
    });
  });
  return table;
}

}  // namespace dafmm::volume
