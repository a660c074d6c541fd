#include "coarse/space.hpp"

#include <Eigen/Cholesky>
#include <utility>

#include "dense/product.hpp"
#include "numerics/legendre.hpp"

namespace dafmm::coarse {
namespace {

int pair_number(int i, int k) { return std::max(i, k) * (std::max(i, k) + 1) / 2 + std::min(i, k); }

/// The product of columns i and k is column pair_number(i, k).
RealMatrix squares_of(const RealMatrix& single) {
  RealMatrix both(single.rows(), single.cols() * (single.cols() + 1) / 2);
  for (int k = 0; k < single.cols(); ++k) {
    for (int i = 0; i <= k; ++i) both.col(pair_number(i, k)) = single.col(i).cwiseProduct(single.col(k));
  }
  return both;
}

/// The products of all columns, with those of `left` running fastest.
RealMatrix products_of(const RealMatrix& left, const RealMatrix& right) {
  RealMatrix both(left.rows(), left.cols() * right.cols());
  for (Index k = 0; k < right.cols(); ++k)
    both.middleCols(k * left.cols(), left.cols()) = right.col(k).asDiagonal() * left;
  return both;
}

/// sums += x^T weights y, for weights on the tensor grid of a leaf.
void add_term(const RealMatrix& x, const Vector& weights, const RealMatrix& y, Matrix& sums) {
  sums += times_real(times_real(weights.reshaped(x.rows(), y.rows()).transpose(), x).transpose(), y);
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
      charges_(grid_->charges()),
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

// Each term is a product of two polynomials in x, two in y, and a coefficient at the nodes.
Matrix CoarseSpace::multiplication(const Cell& cell, const grid::Strength& strength) const {
  const grid::LeafBasis& basis = grid_->basis;
  const int p = basis.order();
  const int d = degrees_of(cell.modes);
  const RealMatrix to_slopes = strength.flux ? grid::LeafGradient(basis).along_line() : RealMatrix();
  const tree::LeafRange leaves = own_leaves(cell);
  Matrix even = Matrix::Zero(d * (d + 1) / 2, d * (d + 1) / 2);
  Matrix mixed = Matrix::Zero(strength.flux ? d * d : 0, d * d);
  for (int leaf = leaves.first; leaf < leaves.end; ++leaf) {
    const std::array<Matrix, 2>& lines = polynomials_[leaf - grid_->leaves().first];
    const RealMatrix x = lines[0].real().middleRows((lines[0].rows() - p) / 2, p);
    const RealMatrix y = lines[1].real().middleRows((lines[1].rows() - p) / 2, p);
    const auto inner = Eigen::seqN(grid_->offset(leaf), p * p);
    const std::array<RealMatrix, 2> squares{squares_of(x), squares_of(y)};
    add_term(squares[0], strength.scale(inner).cwiseProduct(charges_(inner)), squares[1], even);
    if (!strength.flux) continue;
    const RealMatrix dx = to_slopes * lines[0].real();
    const RealMatrix dy = to_slopes * lines[1].real();
    const Matrix tensor = (strength.flux.factor * basis.weights().head(p * p)).asDiagonal() *
                          (*strength.flux.tensor)(inner, Eigen::indexing::all);
    add_term(squares_of(dx), tensor.col(0), squares[1], even);
    add_term(squares[0], tensor.col(2), squares_of(dy), even);
    if (!tensor.col(1).isZero(0)) add_term(products_of(dx, x), tensor.col(1), products_of(y, dy), mixed);
  }
  const std::vector<Mode>& modes = coarse_modes();
  Matrix sums = Matrix::NullaryExpr(cell.modes, cell.modes, [&](Index a, Index b) {
    return even(pair_number(modes[a].i, modes[b].i), pair_number(modes[a].j, modes[b].j));
  });
  if (!strength.flux) return sums;
  const Matrix half = Matrix::NullaryExpr(cell.modes, cell.modes, [&](Index a, Index b) {
    return mixed(modes[a].i + d * modes[b].i, modes[a].j + d * modes[b].j);
  });
  sums += half + half.transpose();
  const RealMatrix orthonormal =
      orthonormal_.at(grid_->tree->box(cell.box).id.level).topLeftCorner(cell.modes, cell.modes);
  return times_real(times_real(sums, orthonormal).transpose(), orthonormal);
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
