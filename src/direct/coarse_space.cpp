#include "direct/coarse_space.hpp"

#include <boost/math/special_functions/bessel.hpp>
#include <utility>

#include "dense/product.hpp"
#include "numerics/legendre.hpp"
#include "tuning/direct.hpp"

namespace dafmm::direct {
namespace {

/// The share of a plane wave's energy, on an interval of half-width `radians`, in Legendre degrees from
/// `degree` on.
double energy_beyond(int degree, double radians) {
  using InDouble = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
  double energy = 0;
  for (int n = degree; n < degree + radians + 4; ++n)
    energy += (2 * n + 1) * std::pow(boost::math::sph_bessel(n, std::max(radians, 1e-2), InDouble()), 2);
  return energy;
}

int modes_below(double degree) {
  const std::vector<Mode>& modes = coarse_modes();
  return static_cast<int>(
      std::partition_point(modes.begin(), modes.end(),
                           [=](Mode m) { return m.i * m.i + m.j * m.j < degree * degree; }) -
      modes.begin());
}

}  // namespace

const std::vector<Mode>& coarse_modes() {
  static const std::vector<Mode> modes = [] {
    std::vector<Mode> all;
    for (int j = 0; j < grid::max_order; ++j) {
      for (int i = 0; i < grid::max_order; ++i) all.push_back({i, j});
    }
    std::stable_sort(all.begin(), all.end(),
                     [](Mode a, Mode b) { return a.i * a.i + a.j * a.j < b.i * b.i + b.j * b.j; });
    return all;
  }();
  return modes;
}

int degrees_of(int modes) {
  int highest = 0;
  for (const Mode mode : std::span(coarse_modes()).first(modes))
    highest = std::max({highest, mode.i, mode.j});
  return highest + 1;
}

RealMatrix mode_values(const grid::LeafBasis& basis, int modes) {
  const RealMatrix line = legendre_values(basis.nodes(), degrees_of(modes));
  const int p = basis.order();
  return RealMatrix::NullaryExpr(p * p, modes, [&](Index node, Index m) {
    return line(node % p, coarse_modes()[m].i) * line(node / p, coarse_modes()[m].j);
  });
}

CoarseSpace::CoarseSpace(std::shared_ptr<const grid::Grid> grid, const Vector& strength, double phase_error)
    : grid_(std::move(grid)), weights_(grid_->weights()), polynomials_(grid_->leaves().size()) {
  const double background = grid_->kappa * grid_->kappa;
  std::vector<Extremes> leaves;
  for (Index first = 0; first < strength.size(); first += grid_->basis.size()) {
    const auto values = strength.segment(first, grid_->basis.size()).array();
    const Eigen::ArrayXd sizes = values.abs2().sqrt();
    // An evanescent wave gathers no phase, so it need not be followed as closely as one that travels. Where
    // the wave is slow to vary q is not, and their product needs about as many modes as the background.
    const double square =
        std::max({(background + values.real()).maxCoeff(),
                  0.5 * std::sqrt((background + values).abs2().maxCoeff()), 1.2 * background});
    leaves.push_back(
        {std::sqrt(square), sizes.maxCoeff(), weights_.segment(first, sizes.size()).dot(sizes.matrix())});
  }
  if (!leaves.empty()) add_cells(0, leaves, phase_error);
  for (const Cell& cell : cells_) {
    const tree::Box& box = grid_->tree->box(cell.box);
    for (int leaf = box.first_leaf; leaf < box.end_leaf; ++leaf) {
      polynomials_[leaf - grid_->leaves().first] = {polynomials(cell, leaf, false),
                                                    polynomials(cell, leaf, true)};
    }
  }
}

void CoarseSpace::add_cells(int index, const std::vector<Extremes>& leaves, double phase_error) {
  const tree::Box& box = grid_->tree->box(index);
  const tree::LeafRange own = grid_->leaves();
  if (!own.meets(box)) return;
  const bool whole = own.contains(box.first_leaf) && own.contains(box.end_leaf - 1);
  const double half_width = grid_->tree->half_width(box.id.level);
  Extremes all;
  int coarsest = tree::max_level;
  for (int leaf = box.first_leaf; whole && leaf < box.end_leaf; ++leaf) {
    const Extremes& one = leaves[leaf - own.first];
    coarsest = std::min(coarsest, grid_->tree->leaf_id(leaf).level);
    all = {std::max(all.wavenumber, one.wavenumber), std::max(all.strength, one.strength),
           all.mass + one.mass};
  }
  const double radians = all.wavenumber * half_width;
  if (!box.is_leaf && (!whole || radians > tuning::widest_cell)) {
    for (const int child : box.children) {
      if (child >= 0) add_cells(child, leaves, phase_error);
    }
    return;
  }

  // Leaving out degrees from d on changes the local kappa^2 by strength^2 (w / d)^2 times their energy, and
  // the phase gathers that over the medium's width. The iteration also needs V to damp those degrees.
  const double phase_per_strength =
      grid_->tree->root().half_width / std::max(grid_->kappa, 1 / grid_->tree->root().half_width);
  const double typical = std::sqrt(all.strength * all.mass) / (2 * half_width);
  if (typical * phase_per_strength < 0.3 * phase_error) return;
  const auto excess = [&](int degree) {
    const double damped = typical * std::pow(half_width / degree, 2);
    return std::max(damped,
                    damped * typical * energy_beyond(degree, radians) * phase_per_strength / phase_error);
  };
  // The leaves' nodes must be able to tell the modes apart.
  const int most = std::min(grid::max_order, grid_->basis.order() << std::min(coarsest - box.id.level, 3));
  int degree = 1;
  while (degree < most && (degree < 0.8 * radians || excess(degree) > 1)) ++degree;
  const int modes = modes_below(degree - 0.5);
  cells_.push_back({index, modes, std::exchange(size_, size_ + modes)});
}

Matrix CoarseSpace::polynomials(const Cell& cell, int leaf, bool upright) const {
  const tree::BoxId id = grid_->tree->box(cell.box).id;
  const tree::Placement place = tree::placement(grid_->tree->leaf_id(leaf), id);
  std::vector<double> points = grid_->basis.nodes();
  for (double& point : points)
    point =
        std::ldexp(point + static_cast<double>(upright ? place.y : place.x), id.level - place.target_level);
  return (legendre_values(points, degrees_of(cell.modes)) / std::sqrt(2 * grid_->tree->half_width(id.level)))
      .cast<Complex>();
}

Matrix CoarseSpace::multiplication(const Cell& cell, const Vector& function) const {
  const int p = grid_->basis.order();
  const int d = degrees_of(cell.modes);
  // Products of two polynomials, one direction at a time: column pair(i, k) for i <= k.
  const auto pair = [](int i, int k) { return std::max(i, k) * (std::max(i, k) + 1) / 2 + std::min(i, k); };
  const auto products = [&](const Matrix& single) {
    Matrix both(p, d * (d + 1) / 2);
    for (int k = 0; k < d; ++k) {
      for (int i = 0; i <= k; ++i) both.col(pair(i, k)) = single.col(i).cwiseProduct(single.col(k));
    }
    return both;
  };
  const tree::Box& box = grid_->tree->box(cell.box);
  Matrix sums = Matrix::Zero(d * (d + 1) / 2, d * (d + 1) / 2);
  for (int leaf = box.first_leaf; leaf < box.end_leaf; ++leaf) {
    const auto& [x, y] = polynomials_[leaf - grid_->leaves().first];
    const Index first = grid_->offset(leaf);
    const Matrix weighted =
        function.segment(first, p * p).cwiseProduct(weights_.segment(first, p * p)).reshaped(p, p);
    sums += product_of(Form::transposed, products(x), product_of(Form::plain, weighted, products(y)));
  }
  const std::vector<Mode>& modes = coarse_modes();
  return Matrix::NullaryExpr(cell.modes, cell.modes, [&](Index a, Index b) {
    return sums(pair(modes[a].i, modes[b].i), pair(modes[a].j, modes[b].j));
  });
}

Matrix CoarseSpace::moments(const Vector& scale, ConstMatrixView values) const {
  const int p = grid_->basis.order();
  const std::vector<Mode>& modes = coarse_modes();
  Matrix coefficients = Matrix::Zero(size_, values.cols());
  Matrix nodal(p, p);
  Matrix half;
  Matrix full;
  for (const Cell& cell : cells_) {
    const tree::Box& box = grid_->tree->box(cell.box);
    for (int leaf = box.first_leaf; leaf < box.end_leaf; ++leaf) {
      const auto& [x, y] = polynomials_[leaf - grid_->leaves().first];
      half.resize(p, y.cols());
      full.resize(x.cols(), y.cols());
      const auto factors = scale.segment(grid_->offset(leaf), p * p);
      for (Index v = 0; v < values.cols(); ++v) {
        Eigen::Map<Vector>(nodal.data(), p * p) =
            factors.cwiseProduct(values.col(v).segment(grid_->offset(leaf), p * p));
        multiply(Form::plain, nodal, y, Update::assign, half);
        multiply(Form::transposed, x, half, Update::assign, full);
        for (int m = 0; m < cell.modes; ++m) coefficients(cell.offset + m, v) += full(modes[m].i, modes[m].j);
      }
    }
  }
  return coefficients;
}

void CoarseSpace::add_values(const Matrix& coefficients, const Vector& scale, MatrixView values) const {
  const int p = grid_->basis.order();
  const std::vector<Mode>& modes = coarse_modes();
  Matrix full;
  Matrix half;
  Matrix turned;
  Matrix nodal(p, p);
  for (const Cell& cell : cells_) {
    const tree::Box& box = grid_->tree->box(cell.box);
    for (int leaf = box.first_leaf; leaf < box.end_leaf; ++leaf) {
      const auto& [x, y] = polynomials_[leaf - grid_->leaves().first];
      const Index first = grid_->offset(leaf);
      full.setZero(x.cols(), y.cols());
      half.resize(p, y.cols());
      turned = y.transpose();
      for (Index v = 0; v < values.cols(); ++v) {
        for (int m = 0; m < cell.modes; ++m) full(modes[m].i, modes[m].j) = coefficients(cell.offset + m, v);
        multiply(Form::plain, x, full, Update::assign, half);
        multiply(Form::plain, half, turned, Update::assign, nodal);
        values.col(v).segment(first, p * p) +=
            scale.segment(first, p * p).cwiseProduct(Eigen::Map<Vector>(nodal.data(), p * p));
      }
    }
  }
}

}  // namespace dafmm::direct
