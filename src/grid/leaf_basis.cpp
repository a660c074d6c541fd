#include "grid/leaf_basis.hpp"

#include "numerics/error.hpp"
#include "numerics/legendre.hpp"

namespace dafmm::grid {
namespace {

/// Entry (i, k) is T_k(points[i]).
RealMatrix chebyshev_values(std::span<const double> points, int n) {
  RealMatrix values(points.size(), n);
  for (Index i = 0; i < values.rows(); ++i) {
    for (int k = 0; k < n; ++k) values(i, k) = std::cos(k * std::acos(points[i]));
  }
  return values;
}

/// The columns are orthonormal, so least squares is truncation.
RealMatrix orthonormal_chebyshev(std::span<const double> points, int n) {
  RealMatrix values = std::sqrt(2.0 / n) * chebyshev_values(points, n);
  values.col(0) /= std::numbers::sqrt2;
  return values;
}

RealMatrix total_degree_fit(std::span<const double> nodes) {
  const int p = static_cast<int>(nodes.size());
  const RealMatrix line = orthonormal_chebyshev(nodes, p);
  RealMatrix kept(p * p, p * (p + 1) / 2);
  Index column = 0;
  for (int j = 0; j < p; ++j) {
    for (int i = 0; i + j < p; ++i) kept.col(column++) = (line.col(i) * line.col(j).transpose()).reshaped();
  }
  return kept * kept.transpose();
}

}  // namespace

std::vector<double> chebyshev_nodes(int order) {
  std::vector<double> nodes(order);
  for (int i = 0; i < order; ++i) nodes[i] = std::sin(pi * (2 * i + 1 - order) / (2 * order));
  return nodes;
}

LeafBasis::LeafBasis(BasisKind kind, int order, bool has_rim)
    : kind_(kind), has_rim_(has_rim), to_legendre_(legendre_transform(order)) {
  const std::vector<double>& gauss = gauss_rule(order).nodes;
  nodes_ = kind == BasisKind::legendre ? gauss : chebyshev_nodes(order);
  if (kind == BasisKind::chebyshev) {
    to_legendre_ *= orthonormal_chebyshev(gauss, order) * orthonormal_chebyshev(nodes_, order).transpose();
    fit_ = total_degree_fit(nodes_);
  }
  const RealVector line = 2 * to_legendre_.row(0).transpose();
  weights_.setZero(size());
  weights_.head(inner_size()) =
      on_shapes<double>((line * line.transpose()).reshaped(1, inner_size())).transpose();
}

std::string LeafBasis::description() const {
  return text(order(), " x ", order(), kind_ == BasisKind::legendre ? " Gauss" : " Chebyshev",
              has_rim_ ? " nodes and a rim" : " nodes");
}

std::vector<double> LeafBasis::places() const {
  std::vector<double> all = nodes_;
  if (!has_rim_) return all;
  all.insert(all.begin(), -1);
  all.push_back(1);
  return all;
}

std::vector<Point> LeafBasis::points(const Square& square) const {
  const std::vector<double> line = places();
  const int first = lattice().first();
  std::vector<Point> all(size());
  lattice().for_each([&](int a, int b, int node) {
    all[node] = square.at({line[a - first], line[b - first]});
  });
  return all;
}

RealVector LeafBasis::charges(double half_width) const {
  if (has_rim_) return RealVector::Ones(size());
  return half_width * half_width * weights_;
}

RealVector LeafBasis::unit_density(double half_width) const {
  if (!has_rim_) return RealVector::Ones(size());
  return half_width * half_width * weights_;
}

RealVector LeafBasis::density_scales() const {
  RealVector scales = unit_density(1);
  for (int k = inner_size(); k < size(); ++k) scales[k] = gauss_rule(order()).weights[k % order()];
  return scales;
}

Matrix LeafBasis::on_places(Matrix values) const {
  if (!has_rim_) return values;
  const int places = order() + 2;
  Matrix spread = Matrix::Zero(places * places, values.cols());
  for (Index v = 0; v < values.cols(); ++v)
    lattice().for_each(
        [&](int a, int b, int node) { spread(a + 1 + places * (b + 1), v) = values(node, v); });
  return spread;
}

LeafBasis::LineRule LeafBasis::line_rule(const Rule& rule, double half_width) const {
  const Index n = std::ssize(rule.nodes);
  const RealMatrix inner =
      Eigen::Map<const RealVector>(rule.weights.data(), n).asDiagonal() * lagrange(rule.nodes);
  if (!has_rim_) return {rule.nodes, half_width * inner};
  LineRule line{rule.nodes, RealMatrix::Zero(n + 2, order() + 2)};
  line.nodes.insert(line.nodes.end(), {-1.0, 1.0});
  for (int a = 0; a < order(); ++a)
    line.weights.col(a + 1).head(n) = inner.col(a) / gauss_rule(order()).weights[a];
  line.weights(n, 0) = line.weights(n + 1, order() + 1) = 1;
  return line;
}

Matrix LeafBasis::fitted(Matrix values) const {
  if (fit_.size() == 0) return values;
  return Matrix(fit_.cast<Complex>()) * values;
}

RealMatrix LeafBasis::lagrange(std::span<const double> points) const {
  return legendre_values(points, order()) * to_legendre_;
}

RealMatrix LeafBasis::shapes(std::span<const Point> points) const {
  std::vector<double> x;
  std::vector<double> y;
  for (const Point point : points) {
    x.push_back(point.x);
    y.push_back(point.y);
  }
  const RealMatrix along_x = lagrange(x);
  const RealMatrix along_y = lagrange(y);
  RealMatrix values = RealMatrix::Zero(std::ssize(points), size());
  for (int b = 0; b < order(); ++b)
    values.middleCols(b * order(), order()) = along_y.col(b).asDiagonal() * along_x;
  return on_shapes(std::move(values));
}

}  // namespace dafmm::grid
