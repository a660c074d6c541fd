#include "coarse/space.hpp"

#include <Eigen/Cholesky>
#include <utility>

#include "dense/product.hpp"
#include "numerics/legendre.hpp"

namespace dafmm::coarse {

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

int modes_below(double degree) {
  const std::vector<Mode>& modes = coarse_modes();
  return static_cast<int>(
      std::partition_point(modes.begin(), modes.end(),
                           [=](Mode m) { return m.i * m.i + m.j * m.j < degree * degree; }) -
      modes.begin());
}

int degrees_of(int modes) {
  int highest = 0;
  for (const Mode mode : std::span(coarse_modes()).first(modes))
    highest = std::max({highest, mode.i, mode.j});
  return highest + 1;
}

RealMatrix mode_values(const grid::LeafBasis& basis, int modes) {
  const RealMatrix line = legendre_values(basis.places(), degrees_of(modes));
  const fmm::NodeLattice nodes = basis.lattice();
  RealMatrix values(basis.size(), modes);
  for (int m = 0; m < modes; ++m) {
    const Mode mode = coarse_modes()[m];
    nodes.for_each([&](int a, int b, int node) {
      values(node, m) = line(a - nodes.first(), mode.i) * line(b - nodes.first(), mode.j);
    });
  }
  return values;
}

double gradient_weight(const grid::Grid& grid, int level) {
  if (!grid.basis.has_rim()) return 0;
  return std::pow(std::min(1 / grid.kappa, grid.tree->root().half_width) / grid.tree->half_width(level), 2);
}

RealMatrix orthonormal_modes(const grid::Grid& grid, int level, int modes) {
  RealMatrix factor = RealMatrix::Identity(modes, modes);
  const double weight = gradient_weight(grid, level);
  if (weight == 0) return factor;
  // The mean of the product of two Legendre polynomials' slopes.
  const auto slopes = [](int i, int k) {
    return (i + k) % 2 == 1
               ? 0
               : std::sqrt((2.0 * i + 1) * (2 * k + 1)) * std::min(i, k) * (std::min(i, k) + 1) / 2;
  };
  const RealMatrix gram = RealMatrix::NullaryExpr(modes, modes, [&](Index m, Index n) {
    const Mode a = coarse_modes()[m];
    const Mode b = coarse_modes()[n];
    return (m == n ? 1 : 0) +
           weight * ((a.j == b.j ? slopes(a.i, b.i) : 0) + (a.i == b.i ? slopes(a.j, b.j) : 0));
  });
  gram.llt().matrixU().solveInPlace(factor);
  return factor;
}

CoarseSpace::CoarseSpace(std::shared_ptr<const grid::Grid> grid, std::vector<Cell> cells)
    : grid_(std::move(grid)),
      cells_(std::move(cells)),
      weights_(grid_->weights()),
      polynomials_(grid_->leaves().size()) {
  for (Cell& cell : cells_) cell.offset = std::exchange(size_, size_ + cell.modes);
  for (const Cell& cell : cells_) {
    const tree::LeafRange leaves = own_leaves(cell);
    const int level = grid_->tree->box(cell.box).id.level;
    if (gradient_weight(*grid_, level) > 0 && orthonormal_[level].rows() < cell.modes)
      orthonormal_[level] = orthonormal_modes(*grid_, level, cell.modes);
    for (int leaf = leaves.first; leaf < leaves.end; ++leaf) {
      polynomials_[leaf - grid_->leaves().first] = {polynomials(cell, leaf, false),
                                                    polynomials(cell, leaf, true)};
    }
  }
}

Matrix CoarseSpace::polynomials(const Cell& cell, int leaf, bool upright) const {
  const tree::BoxId id = grid_->tree->box(cell.box).id;
  const tree::Placement place = tree::placement(grid_->tree->leaf_id(leaf), id);
  std::vector<double> points = grid_->basis.places();
  for (double& point : points)
    point =
        std::ldexp(point + static_cast<double>(upright ? place.y : place.x), id.level - place.target_level);
  return (legendre_values(points, degrees_of(cell.modes)) / std::sqrt(2 * grid_->tree->half_width(id.level)))
      .cast<Complex>();
}

Matrix CoarseSpace::converted(const Cell& cell, Form form, const ConstMatrixView& values) const {
  if (orthonormal_.empty()) return values;
  Matrix result(cell.modes, values.cols());
  multiply(form, orthonormal_.at(grid_->tree->box(cell.box).id.level).topLeftCorner(cell.modes, cell.modes),
           values, Update::assign, result);
  return result;
}

Matrix CoarseSpace::multiplication_with_flux(const Cell& cell, const grid::Strength& strength) const {
  const tree::LeafRange leaves = own_leaves(cell);
  const fmm::NodeLattice nodes = grid_->basis.lattice();
  Matrix sums = Matrix::Zero(cell.modes, cell.modes);
  Matrix values(nodes.size(), cell.modes);
  for (int leaf = leaves.first; leaf < leaves.end; ++leaf) {
    const std::array<Matrix, 2>& lines = polynomials_[leaf - grid_->leaves().first];
    for (int m = 0; m < cell.modes; ++m) {
      const Mode mode = coarse_modes()[m];
      nodes.for_each([&](int a, int b, int node) {
        values(node, m) = lines[0](a + 1, mode.i).real() * lines[1](b + 1, mode.j).real();
      });
    }
    add_legendre_moments(cell, leaf, strength.times(grid_->basis, values, grid_->offset(leaf)), sums);
  }
  return converted(cell, Form::transposed, converted(cell, Form::transposed, sums).transpose());
}

Matrix CoarseSpace::multiplication(const Cell& cell, const grid::Strength& strength) const {
  if (strength.flux) return multiplication_with_flux(cell, strength);
  const Vector& function = strength.scale;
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
  const tree::LeafRange leaves = own_leaves(cell);
  Matrix sums = Matrix::Zero(d * (d + 1) / 2, d * (d + 1) / 2);
  for (int leaf = leaves.first; leaf < leaves.end; ++leaf) {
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

void CoarseSpace::add_moments(const Cell& cell, int leaf, Matrix charges, MatrixView coefficients) const {
  Matrix plain = Matrix::Zero(cell.modes, charges.cols());
  add_legendre_moments(cell, leaf, std::move(charges), plain);
  coefficients += converted(cell, Form::transposed, plain);
}

void CoarseSpace::add_legendre_moments(const Cell& cell, int leaf, Matrix charges,
                                       MatrixView coefficients) const {
  const std::vector<Mode>& modes = coarse_modes();
  const auto& [x, y] = polynomials_[leaf - grid_->leaves().first];
  const Index p = x.rows();
  charges = grid_->basis.on_places(std::move(charges));
  // All columns go through each direction's polynomials in one product.
  const Matrix half =
      product_of(Form::transposed, Eigen::Map<const Matrix>(charges.data(), p, p * charges.cols()), x);
  const Matrix full =
      product_of(Form::transposed, y, Eigen::Map<const Matrix>(half.data(), p, charges.cols() * x.cols()));
  for (Index v = 0; v < charges.cols(); ++v) {
    for (int m = 0; m < cell.modes; ++m)
      coefficients(m, v) += full(modes[m].j, v + charges.cols() * modes[m].i);
  }
}

Matrix CoarseSpace::moments(const Vector& scale, ConstMatrixView values) const {
  const int size = grid_->basis.size();
  Matrix coefficients = Matrix::Zero(size_, values.cols());
  for (const Cell& cell : cells_) {
    const tree::LeafRange leaves = own_leaves(cell);
    auto own = coefficients.middleRows(cell.offset, cell.modes);
    for (int leaf = leaves.first; leaf < leaves.end; ++leaf) {
      const Index first = grid_->offset(leaf);
      add_legendre_moments(cell, leaf,
                           scale.segment(first, size).asDiagonal() * values.middleRows(first, size), own);
    }
    own = converted(cell, Form::transposed, own);
  }
  return coefficients;
}

void CoarseSpace::add_values(const Matrix& coefficients, const Vector& scale, MatrixView values) const {
  const fmm::NodeLattice nodes = grid_->basis.lattice();
  const int order = nodes.order;
  const int rim = -nodes.first();
  const int p = order + 2 * rim;
  const std::vector<Mode>& modes = coarse_modes();
  Matrix full;
  Matrix half;
  Matrix turned;
  Matrix nodal(p, p);
  for (const Cell& cell : cells_) {
    const Matrix own = converted(cell, Form::plain, coefficients.middleRows(cell.offset, cell.modes));
    const tree::LeafRange leaves = own_leaves(cell);
    for (int leaf = leaves.first; leaf < leaves.end; ++leaf) {
      const auto& [x, y] = polynomials_[leaf - grid_->leaves().first];
      const Index first = grid_->offset(leaf);
      full.setZero(x.cols(), y.cols());
      half.resize(p, y.cols());
      turned = y.transpose();
      for (Index v = 0; v < values.cols(); ++v) {
        for (int m = 0; m < cell.modes; ++m) full(modes[m].i, modes[m].j) = own(m, v);
        multiply(Form::plain, x, full, Update::assign, half);
        multiply(Form::plain, half, turned, Update::assign, nodal);
        for (int b = 0; b < order; ++b) {
          values.col(v).segment(first + order * b, order) +=
              scale.segment(first + order * b, order).cwiseProduct(nodal.col(b + rim).segment(rim, order));
        }
        nodes.for_rim([&](int a, int b, int node) {
          values(first + node, v) += scale[first + node] * nodal(a + rim, b + rim);
        });
      }
    }
  }
}

}  // namespace dafmm::coarse
