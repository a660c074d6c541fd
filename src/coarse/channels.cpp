#include "coarse/channels.hpp"

#include "dense/eigenvalues.hpp"
#include "fmm/grid_leaves.hpp"
#include "numerics/legendre.hpp"
#include "tuning/flux.hpp"
#include "volume/galerkin.hpp"

namespace dafmm::coarse {
namespace {

int parity_of(Mode mode) { return mode.i % 2 + 2 * (mode.j % 2); }

/// A complex matrix as a real one, with the two parts of each row in turn.
Eigen::Map<const RealMatrix> as_real(const Matrix& a) {
  return {reinterpret_cast<const double*>(a.data()), 2 * a.rows(), a.cols()};
}

Matrix real_transposed_times(const RealMatrix& a, const Matrix& b) {
  return times_real(b.transpose(), a).transpose();
}

struct Strongest {
  RealVector potentials;
  std::vector<int> parities;
  RealMatrix vectors;  ///< A column for each channel, in the candidates of its parity.
};

/// Collective. `fields[p]` has a column for each candidate of parity p, with its potential around a quarter
/// of the box. One rank decomposes each, since processors need not agree on nearly equal eigenvalues.
Strongest strongest_channels(const Communicator& comm, const std::array<Matrix, 4>& fields, double cutoff) {
  const Index candidates = fields[0].cols();
  RealMatrix all = RealMatrix::Zero(candidates + 1, 4 * candidates);
  comm.together([&] {
    for (int p = comm.rank(); p < 4; p += comm.size()) {
      RealMatrix gram = 4 * as_real(fields[p]).transpose() * as_real(fields[p]);
      all.row(0).segment(p * candidates, candidates) = diagonalise(gram).cwiseMax(0).cwiseSqrt();
      all.block(1, p * candidates, candidates, candidates) = gram;
    }
  });
  comm.reduce_in_place(all.data(), all.size());
  std::vector<Index> order(all.cols());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) { return all(0, a) > all(0, b); });
  // Squaring has lost the digits of the smallest.
  cutoff = std::max(cutoff, 1e-6 * all(0, order.front()));
  order.erase(
      std::partition_point(order.begin() + 1, order.end(), [&](Index k) { return all(0, k) > cutoff; }),
      order.end());
  Strongest channels{RealVector(order.size()), {}, RealMatrix(candidates, order.size())};
  for (Index j = 0; j < std::ssize(order); ++j) {
    channels.potentials[j] = all(0, order[j]);
    channels.parities.push_back(static_cast<int>(order[j] / candidates));
    channels.vectors.col(j) = all.col(order[j]).tail(candidates);
  }
  return channels;
}

/// Entry (m, n) is the inner product of a box's mode m with mode n of its child in the quadrant.
RealMatrix restriction(int modes, int quadrant) {
  const int degrees = degrees_of(modes);
  std::array<RealMatrix, 2> lines;
  for (const int axis : {0, 1}) {
    std::vector<double> points = gauss_rule(degrees).nodes;
    for (double& point : points) point = (point + tree::quadrant_side(quadrant, axis)) / 2;
    lines[axis] = legendre_transform(degrees) * legendre_values(points, degrees);
  }
  const std::vector<Mode>& all = coarse_modes();
  return RealMatrix::NullaryExpr(modes, modes, [&](Index m, Index n) {
    return lines[0](all[n].i, all[m].i) * lines[1](all[n].j, all[m].j) / 2;
  });
}

}  // namespace

Index Channels::count(int level, double cutoff) const {
  return std::max<Index>(1, (levels_.at(level).potentials.array() > cutoff).count());
}

grid::LeafBasis Channels::quadrature(int level) const {
  // Enough nodes to integrate a mode times a wave.
  const int degrees = degrees_of(modes_);
  const double radians = grid_->kappa * grid_->tree->half_width(level);
  const double digits = std::max(5.0, -std::log10(accuracy_));
  return grid_->basis.of_order(std::max(degrees + 2, static_cast<int>((degrees + radians) / 2 + digits)));
}

RealMatrix Channels::mode_charges(int level, const grid::LeafBasis& basis) const {
  const RealMatrix values =
      mode_values(basis, modes_) * orthonormal_modes(*grid_, level, modes_) * std::ldexp(1.0, -level - 1);
  const grid::Strength product{basis.weights(),
                               grid::Flux::isotropic(basis.size(), gradient_weight(*grid_, level))};
  return product.times(basis, values.cast<Complex>()).real();
}

Matrix Channels::mode_block(int level, int x, int y) const {
  const grid::LeafBasis basis = finest_basis();
  const RealMatrix charges = mode_charges(level, basis);
  // Gradients magnify the errors of a rim's integrals. Without one, the inner nodes come first and are
  // enough.
  const double accuracy = std::max(volume::full_accuracy, (basis.has_rim() ? 1e-3 : 0.1) * accuracy_);
  const Matrix table = volume::galerkin_table(
      {{grid::BasisKind::legendre, basis.order(), true}, green(), grid_->tree->half_width(level)},
      {level, level, x, y}, accuracy);
  return real_transposed_times(charges, times_real(table.topLeftCorner(basis.size(), basis.size()), charges));
}

std::vector<Point> Channels::distant_points(int level) const {
  if (gradient_weight(*grid_, level) == 0) return {};
  const double reach = 3 * grid_->tree->half_width(level);
  const int count = 8 + static_cast<int>(grid_->kappa * reach / 2);
  std::vector<Point> points;
  for (int k = 0; k < count; ++k)
    points.insert(points.end(), {{reach, reach * (k + 0.5) / count}, {reach * (k + 0.5) / count, reach}});
  return points;
}

// With a flux, V between touching boxes does not fall with the channels' number, since the norm counts
// gradients. The potentials are therefore measured without them, which sorts the channels as before. They
// then fall with one power of the frequency where they otherwise do with two, and so are squared. The
// constant has no gradient and would come late in a small box, but it reaches furthest, so it is put first.
RealMatrix Channels::choose(int level, std::array<Matrix, 4> fields, const std::array<Matrix, 4>& distant,
                            const RealVector& constant, double cutoff) {
  const double weight = gradient_weight(*grid_, 0);
  const double scale = weight > 0 ? tuning::flux_channel_scale / weight : 0;
  if (weight > 0) {
    const double largest =
        std::max(fields[0].colwise().norm().maxCoeff(), fields[1].colwise().norm().maxCoeff());
    const double faint = std::max(distant[0].norm(), distant[1].norm());
    const Index rows = fields[0].rows();
    for (int p = 0; p < 4; ++p) {
      fields[p].conservativeResize(rows + distant[p].rows() + 1, Eigen::NoChange);
      fields[p].middleRows(rows, distant[p].rows()) =
          distant[p] * (faint > 0 ? tuning::distant_wave_weight * largest / faint : 0);
      fields[p].bottomRows(1) = (p == 0 ? largest : 0) * constant.normalized().transpose();
    }
    cutoff = std::sqrt(cutoff / scale);
  }
  Strongest channels = strongest_channels(grid_->comm, fields, cutoff);
  Level& added = levels_[level];
  added.potentials = weight > 0 ? RealVector(scale * channels.potentials.cwiseAbs2()) : channels.potentials;
  added.parities = std::move(channels.parities);
  return std::move(channels.vectors);
}

std::array<Matrix, 3> Channels::add_finest_level(int level, double cutoff) {
  const RealMatrix in_legendre = orthonormal_modes(*grid_, level, modes_);
  std::array<Matrix, 3> blocks;
  std::array<Matrix, 4> distant;
  std::array<Matrix, 4> fields;
  grid_->comm.together([&] {
    Matrix around(3 * modes_, modes_);
    for (int k = 0; k < 3; ++k) {
      blocks[k] = mode_block(level, neighbours[k][0], neighbours[k][1]);
      // Only half of an edge neighbour belongs to a quarter of the surroundings.
      around.middleRows(k * modes_, modes_) =
          real_transposed_times(in_legendre.transpose(), blocks[k]) * std::sqrt(k < 2 ? 0.5 : 1.0);
    }
    fields.fill(around);
    distant.fill(mode_fields(level, distant_points(level)));
    for (int p = 0; p < 4; ++p) {
      for (int m = 0; m < modes_; ++m) {
        if (parity_of(coarse_modes()[m]) == p) continue;
        fields[p].col(m).setZero();
        distant[p].col(m).setZero();
      }
    }
  });
  RealMatrix vectors = choose(level, std::move(fields), distant, RealVector::Unit(modes_, 0), cutoff);
  // Rounding mixes the other parities into a faint channel. Its mirror images would then be noise to HODLR.
  for (Index j = 0; j < vectors.cols(); ++j) {
    for (int m = 0; m < modes_; ++m) {
      if (parity_of(coarse_modes()[m]) != parities(level)[j]) vectors(m, j) = 0;
    }
  }
  for (Matrix& block : blocks) block = real_transposed_times(vectors, times_real(block, vectors));
  levels_[level].mean_squares = RealMatrix(in_legendre * vectors).colwise().squaredNorm();
  levels_[level].in_modes = vectors;
  return blocks;
}

// A candidate is one of the upper right child's channels with its three mirror images, added so as to have
// the given parity.
void Channels::add_level(int level, double cutoff,
                         const std::function<Matrix(const tree::Placement&)>& block) {
  const Level& child = levels_.at(level + 1);
  const Index count = size(level + 1);
  const auto weights = [&](int parity, int quadrant) -> RealVector {
    return RealVector::NullaryExpr(
        count, [&](Index j) { return reflection_sign(parity ^ child.parities[j], 3 ^ quadrant) / 2.0; });
  };
  std::array<Matrix, 4> fields;
  std::array<Matrix, 4> distant;
  grid_->comm.together([&] {
    fields.fill(Matrix::Zero(3 * count, count));
    for (int k = 0; k < 3; ++k) {
      for (int quadrant = 0; quadrant < 4; ++quadrant) {
        const Matrix measured =
            child.mean_squares.cwiseSqrt().asDiagonal() *
            block({level + 1, level + 1, neighbours[k][0] + 1 - tree::quadrant_side(quadrant, 0),
                   neighbours[k][1] + 1 - tree::quadrant_side(quadrant, 1)});
        for (int p = 0; p < 4; ++p)
          fields[p].middleRows(k * count, count) += measured * weights(p, quadrant).asDiagonal();
      }
    }
    const std::vector<Point> points = distant_points(level);
    if (points.empty()) return;
    distant.fill(Matrix::Zero(std::ssize(points), count));
    for (int quadrant = 0; quadrant < 4; ++quadrant) {
      const Matrix own = child_fields(level, quadrant, points);
      for (int p = 0; p < 4; ++p) distant[p] += own * weights(p, quadrant).asDiagonal();
    }
  });
  const RealMatrix vectors = choose(level, std::move(fields), distant, child.in_modes.row(0), cutoff);
  Level& added = levels_[level];
  // The child's channels in the duals of its Legendre products, whose inner products with the parent's are
  // known.
  RealMatrix dual = child.in_modes;
  orthonormal_modes(*grid_, level + 1, modes_).triangularView<Eigen::Upper>().transpose().solveInPlace(dual);
  RealMatrix products = RealMatrix::Zero(modes_, vectors.cols());
  for (int quadrant = 0; quadrant < 4; ++quadrant) {
    RealMatrix& part = added.in_child[quadrant] = vectors;
    for (Index j = 0; j < part.cols(); ++j)
      part.col(j).array() *= weights(added.parities[j], quadrant).array();
    products += restriction(modes_, quadrant) * dual * part;
  }
  added.in_modes = orthonormal_modes(*grid_, level, modes_).transpose() * products;
  added.mean_squares = vectors.cwiseAbs2().transpose() * child.mean_squares;
}

Matrix Channels::mode_fields(int level, std::span<const Point> points) const {
  if (points.empty()) return Matrix::Zero(0, modes_);
  const grid::LeafBasis basis = quadrature(level);
  return times_real(green().matrix(points, basis.points({{}, grid_->tree->half_width(level)})),
                    mode_charges(level, basis));
}

Matrix Channels::child_fields(int level, int quadrant, std::span<const Point> points) {
  const Level& child = with_charges(level + 1);
  const Point shift = -grid_->tree->half_width(level + 1) *
                      Point{1.0 * tree::quadrant_side(quadrant, 0), 1.0 * tree::quadrant_side(quadrant, 1)};
  return product_of(Form::plain, green().matrix(points, child.skeleton.own_pivots(), shift), child.charges);
}

const Channels::Level& Channels::with_charges(int number) {
  Level& level = levels_.at(number);
  if (level.charges.size() > 0) return level;
  level.skeleton = fmm::box_skeleton(green(), grid_->tree->half_width(number), accuracy_);
  const std::vector<Point>& far = level.skeleton.far_pivots();
  Matrix fields = number == finest() ? times_real(mode_fields(number, far), level.in_modes)
                                     : Matrix::Zero(std::ssize(far), size(number));
  for (int quadrant = 0; quadrant < 4 && number != finest(); ++quadrant)
    fields += times_real(child_fields(number, quadrant, far), level.in_child[quadrant]);
  level.charges = level.skeleton.charges(std::move(fields));
  return level;
}

}  // namespace dafmm::coarse
