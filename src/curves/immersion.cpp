#include "curves/immersion.hpp"

#include "dense/product.hpp"
#include "media/smoothness.hpp"
#include "numerics/error.hpp"
#include "parallel/interrupt.hpp"
#include "shapes/cut_rule.hpp"

namespace dafmm::curves {

Immersion::Immersion(const Mesh& mesh, Volume volume, double accuracy)
    : mesh_(mesh), volume_(std::move(volume)), grid_(volume_.matrix.kernel->grid()) {
  if (grid_->basis.kind() != grid::BasisKind::legendre)
    throw InputError("shapes within a medium need the Legendre basis, and not -grid_basis chebyshev");
  if (const double largest = grid_->largest(volume_.matrix.row_scale); largest > 0)
    unit_ = largest * std::sqrt(1.0 * grid_->size() / mesh.size());
  std::vector<Point> points;
  mesh.comm.together([&] {
    std::vector<double> all;
    for (int leaf = grid_->leaves().first; leaf < grid_->leaves().end; ++leaf) add_leaf(leaf, points, all);
    const RealVector weights = Eigen::Map<const RealVector>(all.data(), std::ssize(all));
    find_masses(points, weights);
    if (mesh.scene->inertia) find_drifts(points, weights);
  });
  // A real a, or a loss in proportion to it, has a gradient of one direction.
  if (!drifts_.empty() &&
      grid_->largest(drifts_.back().weights) <= accuracy * grid_->largest(drifts_.front().weights))
    drifts_.pop_back();
  const auto is_lossy = [](const Drift& drift) { return !drift.weights.imag().isZero(0); };
  absorbs_ = mesh.comm.max(!masses_.imag().isZero(0) || std::any_of(drifts_.begin(), drifts_.end(), is_lossy)
                               ? 1
                               : 0) > 0;

  const Index count = mesh.comm.sum(std::ssize(points));
  const auto make = [&] {
    potential_.emplace(mesh, outer_zone, true, Targets{points}, count, accuracy);
    for (Drift& drift : drifts_)
      drift.slopes.emplace(mesh, outer_zone, true, Targets{points, drift.directions}, count, accuracy);
  };
  Potential::is_collective(mesh, outer_zone, count) ? make() : mesh.comm.together(make);
}

void Immersion::add_leaf(int number, std::vector<Point>& points, std::vector<double>& weights) {
  poll_interrupt();
  const shapes::Arrangement& shapes = *mesh_.scene->arrangement;
  const Square square = grid_->tree->leaf_square(number);
  const grid::LeafBasis& basis = grid_->basis;
  Leaf leaf{grid_->offset(number), std::ssize(points), square.half_width};
  if (!is_cut(shapes, square)) {
    if (shapes.zone_at(square.centre) != outer_zone) return;
    for (const Point node : grid_->nodes(square)) points.push_back(node);
    for (const double weight : basis.weights())
      weights.push_back(weight * square.half_width * square.half_width);
    return leaves_.push_back(std::move(leaf));
  }
  std::array<std::vector<double>, 2> places;
  const auto knots = [&](int axis, double low, double high) {
    return volume_.contrast ? volume_.contrast->knots(axis, low, high) : std::vector<double>();
  };
  for (const shapes::CutNode& node : cut_rule(shapes, square, basis.order(), knots)) {
    if (node.zone != outer_zone) continue;
    points.push_back(node.position);
    weights.push_back(node.weight);
    for (const int axis : {0, 1}) places[axis].push_back(coordinate(square.reference(node.position), axis));
  }
  if (places[0].empty()) return;
  leaf.lagrange = {basis.lagrange(places[0]), basis.lagrange(places[1])};
  leaves_.push_back(std::move(leaf));
}

void Immersion::find_masses(std::span<const Point> points, const RealVector& weights) {
  masses_.setZero(weights.size());
  if (volume_.contrast) volume_.contrast->sample(points, {masses_.data(), points.size()});
  masses_ *= grid_->kappa.squared();
  // Without a flux q may be rough, and the grid has its projection.
  for (const Leaf& leaf : leaves_) {
    if (leaf.lagrange[0].size() == 0 && !mesh_.scene->inertia)
      masses_.segment(leaf.first, grid_->basis.size()) =
          -volume_.matrix.row_scale.segment(leaf.offset, grid_->basis.size());
  }
  masses_.array() *= weights.array();
}

void Immersion::find_drifts(std::span<const Point> points, const RealVector& weights) {
  const Matrix slopes = weights.asDiagonal() *
                        media::drifts(*mesh_.scene->inertia, points, mesh_.scene->arrangement->repeats());
  for (int part = 0; part < 2; ++part) drifts_.push_back({{}, Vector(weights.size())});
  for (Index k = 0; k < slopes.rows(); ++k) {
    const Point real{slopes(k, 0).real(), slopes(k, 1).real()};
    const Point imaginary{slopes(k, 0).imag(), slopes(k, 1).imag()};
    const Point larger = length(real) > length(imaginary) ? real : imaginary;
    Point along = length(larger) > 0 ? (1 / length(larger)) * larger : Point{1, 0};
    for (Drift& drift : drifts_) {
      drift.directions.push_back(along);
      drift.weights[k] = {dot(real, along), dot(imaginary, along)};
      along = {-along.y, along.x};
    }
  }
}

Matrix Immersion::at_points(const Matrix& smooth) const {
  const Index p = grid_->basis.order();
  const Index size = p * p;
  Matrix values(masses_.size(), smooth.cols());
  for (const auto& [offset, first, half_width, lagrange] : leaves_) {
    Matrix rows(lagrange[0].rows(), p);
    if (rows.size() == 0) values.middleRows(first, size) = smooth.middleRows(offset, size);
    for (Index j = 0; j < smooth.cols() && rows.size() > 0; ++j) {
      multiply(Form::plain, lagrange[0], Eigen::Map<const Matrix>(&smooth(offset, j), p, p), Update::assign,
               rows);
      values.col(j).segment(first, rows.rows()) = rows.cwiseProduct(lagrange[1]).rowwise().sum();
    }
  }
  return values;
}

Matrix Immersion::at_nodes(const Matrix& charges) const {
  const Index p = grid_->basis.order();
  const Index size = p * p;
  Matrix sums = Matrix::Zero(grid_->local_size(), charges.cols());
  for (const auto& [offset, first, half_width, lagrange] : leaves_) {
    if (lagrange[0].size() == 0) sums.middleRows(offset, size) = charges.middleRows(first, size);
    for (Index j = 0; j < charges.cols() && lagrange[0].size() > 0; ++j) {
      const Matrix rows = charges.col(j).segment(first, lagrange[1].rows()).asDiagonal() * lagrange[1];
      multiply(Form::transposed, lagrange[0], rows, Update::assign,
               Eigen::Map<Matrix>(&sums(offset, j), p, p));
    }
  }
  return sums;
}

Matrix Immersion::field(const Matrix& smooth, const Matrix& unknowns) {
  if (unknowns.size() == 0) return at_points(smooth);
  return at_points(smooth) + potential_->fields(mesh_.strengths(potential_->nodes(), outer_zone, unknowns));
}

Matrix Immersion::drift_charges(const Matrix& smooth, const Matrix& unknowns) {
  Matrix charges = Matrix::Zero(masses_.size(), smooth.cols());
  if (drifts_.empty()) return charges;
  const Index p = grid_->basis.order();
  const Index size = p * p;
  const RealMatrix derivative = differentiation(grid_->basis.order());
  std::array<Matrix, 2> gradient{Matrix::Zero(smooth.rows(), smooth.cols()),
                                 Matrix::Zero(smooth.rows(), smooth.cols())};
  for (const Leaf& leaf : leaves_) {
    for (Index j = 0; j < smooth.cols(); ++j) {
      const Matrix values = smooth.col(j).segment(leaf.offset, size).reshaped(p, p) / leaf.half_width;
      gradient[0].col(j).segment(leaf.offset, size) = derivative.lazyProduct(values).reshaped();
      gradient[1].col(j).segment(leaf.offset, size) = values.lazyProduct(derivative.transpose()).reshaped();
    }
  }
  gradient = {at_points(gradient[0]), at_points(gradient[1])};
  for (auto& [directions, weights, slopes] : drifts_) {
    if (unknowns.size() > 0)
      charges +=
          weights.asDiagonal() * slopes->fields(mesh_.strengths(slopes->nodes(), outer_zone, unknowns));
    for (Index k = 0; k < charges.rows(); ++k)
      charges.row(k) +=
          weights[k] * (directions[k].x * gradient[0].row(k) + directions[k].y * gradient[1].row(k));
  }
  return charges;
}

Matrix Immersion::responses(const Matrix& smooth, const Matrix& unknowns) {
  Matrix charges = masses_.asDiagonal() * field(smooth, unknowns);
  if (!drifts_.empty()) charges += drift_charges(smooth, unknowns);
  const Index inner = grid_->local_size();
  Matrix all = Matrix::Zero(inner + mesh_.local_size(), smooth.cols());
  all.topRows(inner) = (unit_ * grid_->weights()).cwiseInverse().asDiagonal() * at_nodes(charges);
  const Matrix traces = potential_->at_nodes(charges);
  for (Index k = 0; k < traces.rows(); ++k) {
    const Index node = potential_->nodes()[k / 2];
    if (const Index row = 2 * node + k % 2 - mesh_.first_unknown(); row >= 0 && row < mesh_.local_size())
      all.row(inner + row) = mesh_.row_weights(node, outer_zone)[k % 2] * traces.row(k);
  }
  return all;
}

double Immersion::absorbed(const Vector& smooth, const Vector& unknowns) {
  const Vector total = field(smooth, unknowns);
  return total.dot(masses_.cwiseProduct(total) + drift_charges(smooth, unknowns).col(0)).imag();
}

}  // namespace dafmm::curves
