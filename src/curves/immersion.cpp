#include "curves/immersion.hpp"

#include "dense/product.hpp"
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
  std::vector<Complex> masses;
  mesh.comm.together([&] {
    for (int leaf = grid_->leaves().first; leaf < grid_->leaves().end; ++leaf) add_leaf(leaf, points, masses);
    Vector contrast(points.size());
    std::vector<Point> cut_points;
    for (const CutLeaf& leaf : cut_)
      cut_points.insert(cut_points.end(), points.begin() + leaf.first,
                        points.begin() + leaf.first + leaf.lagrange[0].rows());
    volume_.contrast->sample(cut_points, {contrast.data(), cut_points.size()});
    const Complex* next = contrast.data();
    for (const CutLeaf& leaf : cut_) {
      for (Index k = 0; k < leaf.lagrange[0].rows(); ++k)
        masses[leaf.first + k] *= grid_->kappa.squared() * *next++;
    }
  });
  masses_ = Eigen::Map<const Vector>(masses.data(), std::ssize(masses));
  const Index count = mesh.comm.sum(std::ssize(points));
  const auto make = [&] { potential_.emplace(mesh, outer_zone, true, points, count, accuracy); };
  Potential::is_collective(mesh, outer_zone, count) ? make() : mesh.comm.together(make);
}

/// The masses of a cut leaf still lack kappa^2 q.
void Immersion::add_leaf(int leaf, std::vector<Point>& points, std::vector<Complex>& masses) {
  poll_interrupt();
  const shapes::Arrangement& shapes = *mesh_.scene->arrangement;
  const Square square = grid_->tree->leaf_square(leaf);
  const grid::LeafBasis& basis = grid_->basis;
  if (!is_cut(shapes, square)) {
    const std::vector<Point> nodes = grid_->nodes(square);
    for (Index k = 0; k < std::ssize(nodes); ++k) {
      whole_nodes_.push_back(grid_->offset(leaf) + k);
      whole_places_.push_back(std::ssize(points));
      points.push_back(nodes[k]);
      masses.push_back(-volume_.matrix.row_scale[whole_nodes_.back()] * basis.weights()[k] *
                       square.half_width * square.half_width);
    }
    return;
  }
  const Index first = std::ssize(points);
  std::array<std::vector<double>, 2> places;
  const auto knots = [&](int axis, double low, double high) {
    return volume_.contrast->knots(axis, low, high);
  };
  for (const shapes::CutNode& node : cut_rule(shapes, square, basis.order(), knots)) {
    if (node.zone != outer_zone) continue;
    points.push_back(node.position);
    masses.emplace_back(node.weight);
    for (const int axis : {0, 1}) places[axis].push_back(coordinate(square.reference(node.position), axis));
  }
  if (!places[0].empty())
    cut_.push_back({grid_->offset(leaf), first, {basis.lagrange(places[0]), basis.lagrange(places[1])}});
}

Matrix Immersion::at_points(const Matrix& smooth) const {
  const int p = grid_->basis.order();
  Matrix values(masses_.size(), smooth.cols());
  values(whole_places_, Eigen::indexing::all) = smooth(whole_nodes_, Eigen::indexing::all);
  for (const auto& [offset, first, lagrange] : cut_) {
    Matrix rows(lagrange[0].rows(), p);
    for (Index j = 0; j < smooth.cols(); ++j) {
      multiply(Form::plain, lagrange[0], Eigen::Map<const Matrix>(&smooth(offset, j), p, p), Update::assign,
               rows);
      values.col(j).segment(first, rows.rows()) = rows.cwiseProduct(lagrange[1]).rowwise().sum();
    }
  }
  return values;
}

Matrix Immersion::at_nodes(const Matrix& charges) const {
  const int p = grid_->basis.order();
  Matrix sums = Matrix::Zero(grid_->local_size(), charges.cols());
  sums(whole_nodes_, Eigen::indexing::all) = charges(whole_places_, Eigen::indexing::all);
  for (const auto& [offset, first, lagrange] : cut_) {
    for (Index j = 0; j < charges.cols(); ++j) {
      const Matrix rows = charges.col(j).segment(first, lagrange[1].rows()).asDiagonal() * lagrange[1];
      multiply(Form::transposed, lagrange[0], rows, Update::assign,
               Eigen::Map<Matrix>(&sums(offset, j), p, p));
    }
  }
  return sums;
}

Matrix Immersion::of_edges(const Matrix& unknowns) {
  return potential_->fields(mesh_.strengths(potential_->nodes(), outer_zone, unknowns));
}

Matrix Immersion::responses(const Matrix& smooth, const Matrix& unknowns) {
  const Index inner = grid_->local_size();
  Matrix all = Matrix::Zero(inner + mesh_.local_size(), smooth.cols());
  all.topRows(inner) = volume_.matrix.row_scale.asDiagonal() * smooth * (-1 / unit_);
  Matrix charges = masses_.asDiagonal() * at_points(smooth);
  if (unknowns.size() > 0) {
    const Matrix induced = masses_.asDiagonal() * of_edges(unknowns);
    all.topRows(inner) += (unit_ * grid_->weights()).cwiseInverse().asDiagonal() * at_nodes(induced);
    charges += induced;
  }
  const Matrix traces = potential_->at_nodes(charges);
  for (Index k = 0; k < traces.rows(); ++k) {
    const Index node = potential_->nodes()[k / 2];
    if (const Index row = 2 * node + k % 2 - mesh_.first_unknown(); row >= 0 && row < mesh_.local_size())
      all.row(inner + row) = mesh_.row_weights(node, outer_zone)[k % 2] * traces.row(k);
  }
  return all;
}

double Immersion::absorbed(const Vector& smooth, const Vector& unknowns) {
  return masses_.imag().dot((at_points(smooth) + of_edges(unknowns)).col(0).cwiseAbs2());
}

}  // namespace dafmm::curves
