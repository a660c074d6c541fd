#include "volume/wave_means.hpp"

#include "background/point_tiles.hpp"
#include "dense/product.hpp"

namespace dafmm::volume {
namespace {

/// Entry k is exp(-z) i_k(z), the mean of exp(-z (1 - t)) P_k(t). The real part of z must not be negative.
Vector scaled_bessels(Complex z, int count) {
  Vector values(count);
  const double size = std::abs(z);
  // The recurrence upwards magnifies errors by exp(k^2 / z).
  if (size > 0.5 * count * count) {
    const Complex inverse = 1.0 / z;
    const Complex fallen = std::exp(-2.0 * z);
    values[0] = (1.0 - fallen) * inverse / 2.0;
    values[1] = (1.0 + fallen) * inverse / 2.0 - values[0] * inverse;
    for (int k = 1; k + 1 < count; ++k) values[k + 1] = values[k - 1] - (2.0 * k + 1) * inverse * values[k];
    return values;
  }
  // The ratios of successive ones follow downwards, and the sum of (2k + 1) times them is one.
  const double of_decay = std::sqrt(count * count + 80 * size * size / std::max(z.real(), 1e-300));
  const auto start = static_cast<int>(std::min(of_decay, count + size + 12 * std::cbrt(size))) + 10;
  Complex ratio = 0;
  Complex sum = 0;
  for (int k = start; k > 0; --k) {
    Complex divisor = 2.0 * k + 1 + z * ratio;
    // At a zero of the lower one, which then comes out as rounding.
    if (divisor == 0.0) divisor = 1e-20;
    ratio = z * std::conj(divisor) * (1 / std::norm(divisor));
    sum = ratio * (sum + (2.0 * k + 1));
    if (k < count) values[k] = ratio;
  }
  values[0] = 1.0 / (1.0 + sum);
  for (int k = 1; k < count; ++k) values[k] *= values[k - 1];
  return values;
}

/// Entry (i, a) is the inner shape a at points[i].
RealMatrix unit_shapes(const grid::LeafBasis& basis, std::span<const double> points) {
  const Eigen::Map<const RealVector> weights(gauss_rule(basis.order()).weights.data(), basis.order());
  return basis.lagrange(points) * weights.cwiseInverse().asDiagonal();
}

/// The charges on the Gauss nodes from `from` to `to` that each inner shape has there.
RealMatrix part_charges(const grid::LeafBasis& basis, double from, double to) {
  const Rule& rule = gauss_rule(basis.order());
  std::vector<double> points = rule.nodes;
  for (double& point : points) point = from + (to - from) * (1 + point) / 2;
  const Eigen::Map<const RealVector> weights(rule.weights.data(), basis.order());
  return std::abs(to - from) / 2 * weights.asDiagonal() * unit_shapes(basis, points);
}

}  // namespace

Matrix wave_means(fmm::NodeLattice nodes, const Vector& radians) {
  const int p = nodes.order;
  Matrix moments(radians.size(), p);
  for (Index m = 0; m < radians.size(); ++m) {
    const Complex z(radians[m].imag(), -radians[m].real());
    const bool grows = z.real() < 0;
    moments.row(m) = scaled_bessels(grows ? -z : z, p) * (grows ? std::exp(-2.0 * z) : 1.0);
    for (int k = 0; k < p; ++k) moments(m, k) *= (grows || k % 2 == 0 ? 1 : -1) * std::sqrt(2.0 * k + 1);
  }
  Matrix means(radians.size(), nodes.end() - nodes.first());
  means.middleCols(-nodes.first(), p) =
      times_real(moments, legendre_values(gauss_rule(p).nodes, p).transpose());
  if (!nodes.has_rim) return means;
  means.col(0).setOnes();
  means.col(p + 1) = background::phase_factors(radians, 2);
  return means;
}

Matrix node_means(fmm::NodeLattice nodes, const Matrix& along_x, const Matrix& along_y) {
  Matrix means(along_x.rows(), nodes.size());
  nodes.for_each([&](int a, int b, int node) {
    means.col(node) = along_x.col(a - nodes.first()).cwiseProduct(along_y.col(b - nodes.first()));
  });
  return means;
}

Matrix point_means(const grid::LeafBasis& basis, const Vector& radians, double place) {
  const fmm::NodeLattice nodes = basis.lattice();
  Matrix means = Matrix::Zero(radians.size(), nodes.end() - nodes.first());
  for (const int side : {0, 1}) {
    const double end = 2 * side - 1;
    means.middleCols(-nodes.first(), nodes.order) += times_real(
        wave_means({nodes.order}, radians * std::abs(end - place) / 2), part_charges(basis, place, end));
    if (nodes.has_rim)
      means.col(side * (nodes.order + 1)) = background::phase_factors(radians, std::abs(end - place));
  }
  return means;
}

// The correlation of two shapes is a polynomial in their distance, of twice their order.
Matrix pair_means(const grid::LeafBasis& basis, const Vector& radians) {
  const int p = basis.order();
  const int first = -basis.lattice().first();
  const int places = p + 2 * first;
  const Rule& rule = gauss_rule(2 * p);
  RealMatrix correlations(2 * p, places * places);
  RealMatrix both = RealMatrix::Zero(places, places);
  for (int k = 0; k < 2 * p; ++k) {
    const double distance = 1 + rule.nodes[k];
    std::vector<double> points = gauss_rule(p).nodes;
    for (double& point : points) point = distance - 1 + (2 - distance) * (1 + point) / 2;
    const RealMatrix one = unit_shapes(basis, points).transpose() * part_charges(basis, -1, 1 - distance);
    both.block(first, first, p, p) = one + one.transpose();
    correlations.row(k) = rule.weights[k] * both.reshaped();
  }
  Matrix means = times_real(wave_means({2 * p}, radians), correlations);
  if (first == 0) return means;
  const Matrix from_end = wave_means(basis.lattice(), radians);
  for (int a = 0; a < places; ++a) {
    means.col(a) = means.col(a * places) = from_end.col(a);
    means.col(a + (places - 1) * places) = means.col(places - 1 + a * places) = from_end.col(places - 1 - a);
  }
  return means;
}

RealMatrix half_charges(const grid::LeafBasis& basis, int half) {
  const int p = basis.order();
  const int first = -basis.lattice().first();
  RealMatrix charges = RealMatrix::Zero(p + 2 * first, p + 2 * first);
  charges.block(first, first, p, p) = part_charges(basis, half - 1, half);
  if (first == 1) charges(half * (p + 1), half * (p + 1)) = 1;
  return charges;
}

}  // namespace dafmm::volume
