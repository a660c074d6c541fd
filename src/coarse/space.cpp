#include "coarse/space.hpp"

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
  const RealMatrix line = legendre_values(basis.nodes(), degrees_of(modes));
  const int p = basis.order();
  return RealMatrix::NullaryExpr(p * p, modes, [&](Index node, Index m) {
    return line(node % p, coarse_modes()[m].i) * line(node / p, coarse_modes()[m].j);
  });
}

CoarseSpace::CoarseSpace(std::shared_ptr<const grid::Grid> grid, std::vector<Cell> cells)
    : grid_(std::move(grid)),
      cells_(std::move(cells)),
      weights_(grid_->weights()),
      polynomials_(grid_->leaves().size()) {
  for (Cell& cell : cells_) cell.offset = std::exchange(size_, size_ + cell.modes);
  for (const Cell& cell : cells_) {
    const tree::Box& box = grid_->tree->box(cell.box);
    for (int leaf = box.first_leaf; leaf < box.end_leaf; ++leaf) {
      polynomials_[leaf - grid_->leaves().first] = {polynomials(cell, leaf, false),
                                                    polynomials(cell, leaf, true)};
    }
  }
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

void CoarseSpace::add_moments(const Cell& cell, int leaf, const Eigen::Ref<const Vector>& scale,
                              ConstMatrixView values, MatrixView coefficients) const {
  const int p = grid_->basis.order();
  const std::vector<Mode>& modes = coarse_modes();
  const auto& [x, y] = polynomials_[leaf - grid_->leaves().first];
  // All columns go through each direction's polynomials in one product.
  const Matrix nodal = scale.asDiagonal() * values;
  const Matrix half =
      product_of(Form::transposed, Eigen::Map<const Matrix>(nodal.data(), p, p * values.cols()), x);
  const Matrix full =
      product_of(Form::transposed, y, Eigen::Map<const Matrix>(half.data(), p, values.cols() * x.cols()));
  for (Index v = 0; v < values.cols(); ++v) {
    for (int m = 0; m < cell.modes; ++m)
      coefficients(m, v) += full(modes[m].j, v + values.cols() * modes[m].i);
  }
}

Matrix CoarseSpace::moments(const Vector& scale, ConstMatrixView values) const {
  const int size = grid_->basis.size();
  Matrix coefficients = Matrix::Zero(size_, values.cols());
  for (const Cell& cell : cells_) {
    const tree::Box& box = grid_->tree->box(cell.box);
    for (int leaf = box.first_leaf; leaf < box.end_leaf; ++leaf) {
      add_moments(cell, leaf, scale.segment(grid_->offset(leaf), size),
                  values.middleRows(grid_->offset(leaf), size),
                  coefficients.middleRows(cell.offset, cell.modes));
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

}  // namespace dafmm::coarse
