#include "volume/box_spectra.hpp"

#include <map>
#include <set>

#include "background/point_tiles.hpp"
#include "dense/aca.hpp"
#include "dense/product.hpp"
#include "parallel/interrupt.hpp"
#include "tuning/layers.hpp"
#include "volume/wave_means.hpp"

namespace dafmm::volume {
namespace {

using background::phase_factors;

double fastest_of(const Vector& along, const Vector& across) {
  return std::max(along.cwiseAbs().maxCoeff(), across.cwiseAbs().maxCoeff());
}

/// Keeps those waves that combine to all in a box, and returns the matrix that combines them.
Matrix thin_out(Vector& along, Vector& across, double half_width, double accuracy) {
  const int n = static_cast<int>(1.2 * fastest_of(along, across) * half_width - std::log10(accuracy)) + 4;
  std::vector<double> places = grid::chebyshev_nodes(n);
  for (double& place : places) place *= half_width;
  const Matrix x = phase_factors(along, places);
  const Matrix y = phase_factors(across, places, -half_width);
  // Waves follow from their values on the outline, except at the box's resonances, which inner lines rule
  // out.
  const std::set<int> lines{0, n / 5, n / 2, n - 1};
  std::vector<std::array<int, 2>> points;
  for (int j = 0; j < n; ++j) {
    for (int i = 0; i < n; ++i) {
      if (lines.contains(i) || lines.contains(j)) points.push_back({i, j});
    }
  }
  const auto row = [&](Index m, Complex* out) {
    poll_interrupt();
    for (const auto& [i, j] : points) *out++ = x(m, i) * y(m, j);
  };
  const auto column = [&](Index k, Complex* out) {
    Eigen::Map<Vector>(out, along.size()) = x.col(points[k][0]).cwiseProduct(y.col(points[k][1]));
  };
  Cross cross = cross_approximation({along.size(), std::ssize(points), row, column}, accuracy);
  const Matrix pivots = cross.left(cross.rows, Eigen::indexing::all);
  pivots.triangularView<Eigen::UnitLower>().solveInPlace<Eigen::OnTheRight>(cross.left);
  along = Vector(along(cross.rows));
  across = Vector(across(cross.rows));
  return std::move(cross.left);
}

/// Adds form(matrix) times each of some columns to another.
void add_column_products(Form form, const Matrix& matrix, const std::vector<const Complex*>& in,
                         const std::vector<Complex*>& out) {
  multiply<Complex, Complex>({.form = form,
                              .update = Update::add,
                              .rows = form == Form::plain ? matrix.rows() : matrix.cols(),
                              .columns = std::ssize(in),
                              .depth = form == Form::plain ? matrix.cols() : matrix.rows(),
                              .a = matrix.data(),
                              .a_stride = matrix.rows(),
                              .b_columns = in.data(),
                              .out_columns = out.data()});
}

}  // namespace

Rectangle extent_of(const tree::Quadtree& tree) {
  Rectangle extent = bounds_of({});
  for (int leaf = 0; leaf < tree.leaf_count(); ++leaf)
    extent =
        bounds_of(std::array{tree.leaf_square(leaf).at({-1, -1}), tree.leaf_square(leaf).at({1, 1})}, extent);
  return extent;
}

BoxSpectra::BoxSpectra(const grid::Grid& grid, Vector along, Vector across, double accuracy)
    : faces_(grid.background.stack()->faces()), size_(along.size()) {
  const tree::Quadtree& tree = *grid.tree;
  const Rectangle extent = extent_of(tree);
  centre_ = (extent.xmin + extent.xmax) / 2;
  if (size_ == 0 || grid.local_size() == 0) return;
  const double fastest = fastest_of(along, across);
  // The waves may grow along x, though only by a few times across the leaves.
  const double widest = std::min(
      extent.width() / 2,
      tuning::widest_spectral_box(fastest * std::max(extent.width(), extent.height()) / 2) / fastest);
  int top = 0;
  while (top < tree.coarsest_leaf_level() && tree.half_width(top) > widest) ++top;

  std::vector<Index> columns(tree.boxes().size());
  const fmm::NodeLattice nodes = grid.basis.lattice();
  for (int number = top; number <= tree.depth(); ++number) {
    const double half_width = tree.half_width(number);
    place_boxes(grid, number, along, across, columns);
    Level& level = levels_.back();
    level.interpolation = thin_out(along, across, half_width, tuning::spectral_share * accuracy);
    if (level.leaves.empty()) continue;
    const Matrix x = phase_factors(along, -half_width).asDiagonal() * wave_means(nodes, half_width * along);
    const Matrix y = wave_means(nodes, half_width * across);
    for (const int face : faces_)
      level.means[face] = node_means(nodes, x, face == 0 ? y : y.rowwise().reverse());
  }
}

void BoxSpectra::place_boxes(const grid::Grid& grid, int number, const Vector& along, const Vector& across,
                             std::vector<Index>& columns) {
  const tree::Quadtree& tree = *grid.tree;
  const background::Slab& slab = grid.background.stack()->home_slab();
  const bool is_top = levels_.empty();
  Level& level = levels_.emplace_back();
  std::map<std::array<double, 2>, Index> moves;
  for (const bool leaves : {true, false}) {
    for (Index index = 0; index < std::ssize(tree.boxes()); ++index) {
      const tree::Box& box = tree.boxes()[index];
      if (box.id.level != number || box.is_leaf != leaves || !grid.leaves().meets(box)) continue;
      columns[index] = std::ssize(level.boxes);
      if (leaves) level.leaves.push_back(grid.offset(box.first_leaf));
      Box& placed = level.boxes.emplace_back(Box{is_top ? 0 : columns[box.parent]});
      const Square square = tree::square_of(tree.root(), box.id);
      for (const int face : faces_) {
        std::array move{square.centre.x - centre_, slab.distance(face, square)};
        if (!is_top) {
          // A box that reaches beyond the face has its waves start there.
          const Square parent = tree::square_of(tree.root(), tree.box(box.parent).id);
          move = {square.half_width * tree::quadrant_side(box.id.quadrant(), 0),
                  grid.background.is_crossed_by(parent) ? move[1] - slab.distance(face, parent)
                  : box.id.y % 2 == face                ? 0
                                                        : 2 * square.half_width};
        }
        placed.shift[face] = moves.try_emplace(move, moves.size()).first->second;
      }
    }
  }
  level.shifts.resize(along.size(), std::ssize(moves));
  for (const auto& [move, k] : moves)
    level.shifts.col(k) = phase_factors(move[0] * along + move[1] * across, 1);
}

Matrix BoxSpectra::gather(const Vector& charges) const {
  Matrix sums = Matrix::Zero(size_, 2);
  if (levels_.empty()) return sums;
  for (const int face : faces_) {
    Matrix own = Matrix::Zero(levels_.back().interpolation.cols(), std::ssize(levels_.back().boxes));
    for (auto k = std::ssize(levels_) - 1; k >= 0; --k) {
      const Level& level = levels_[k];
      std::vector<const Complex*> in;
      std::vector<Complex*> out;
      for (const Index leaf : level.leaves) {
        out.push_back(own.col(std::ssize(in)).data());
        in.push_back(&charges[leaf]);
      }
      add_column_products(Form::plain, level.means[face], in, out);
      const Matrix raised = product_of(Form::plain, level.interpolation, own);
      own.setZero(raised.rows(), k > 0 ? std::ssize(levels_[k - 1].boxes) : 1);
      for (Index j = 0; j < raised.cols(); ++j)
        own.col(level.boxes[j].parent) +=
            level.shifts.col(level.boxes[j].shift[face]).cwiseProduct(raised.col(j));
    }
    sums.col(face) = own;
  }
  return sums;
}

void BoxSpectra::scatter(const Matrix& amplitudes, Eigen::Ref<Vector> field) const {
  for (const int face : faces_) {
    Matrix above = amplitudes.col(face);
    for (const Level& level : levels_) {
      Matrix shifted(above.rows(), level.boxes.size());
      for (Index j = 0; j < shifted.cols(); ++j)
        shifted.col(j) =
            level.shifts.col(level.boxes[j].shift[face]).cwiseProduct(above.col(level.boxes[j].parent));
      above = product_of(Form::transposed, level.interpolation, shifted);
      std::vector<const Complex*> in;
      std::vector<Complex*> out;
      for (const Index leaf : level.leaves) {
        in.push_back(above.col(std::ssize(out)).data());
        out.push_back(&field[leaf]);
      }
      add_column_products(Form::transposed, level.means[face], in, out);
    }
  }
}

}  // namespace dafmm::volume
