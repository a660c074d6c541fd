#include "dense_problem.hpp"

#include "dense/product.hpp"
#include "numerics/free_space.hpp"
#include "numerics/random.hpp"

namespace dafmm::hodlr::testing {
namespace {

constexpr double spacing = 1.0 / 32;

Point grid_point(Index index) {
  Point point;
  for (int bit = 0; bit < 8; ++bit) {
    point.x += spacing * ((index >> (2 * bit) & 1) << bit);
    point.y += spacing * ((index >> (2 * bit + 1) & 1) << bit);
  }
  return point;
}

}  // namespace

Matrix random_matrix(Index rows, Index columns, std::uint64_t seed) {
  Matrix matrix(rows, columns);
  for (Index i = 0; i < matrix.size(); ++i)
    matrix(i) = {2 * uniform(seed, 2 * i) - 1, 2 * uniform(seed, 2 * i + 1) - 1};
  return matrix;
}

Matrix scattering_matrix(Index size, bool symmetric) {
  constexpr double kappa = 25;
  std::vector<Point> points;
  for (Index i = 0; i < size; ++i) points.push_back(grid_point(i));
  Matrix matrix = FreeSpace(kappa).matrix(points, points);
  const auto scale = [&](Index i, double slope) {
    return kappa * spacing * Complex(0.5 + slope * points[i].x, 0.05);
  };
  for (Index j = 0; j < size; ++j)
    for (Index i = 0; i < size; ++i)
      matrix(i, j) = (i == j ? 1.0 : 0.0) - scale(i, 0.5) * matrix(i, j) * scale(j, symmetric ? 0.5 : -0.3);
  return matrix;
}

DenseProblem::DenseProblem(const Matrix& entries, bool symmetric, Index cell_size, int idle_rank)
    : matrix(entries) {
  const bool has_idle = idle_rank >= 0 && idle_rank < comm.size() && comm.size() > 1;
  const Index owners = comm.size() - (has_idle ? 1 : 0);
  const Index cells = (matrix.rows() + cell_size - 1) / cell_size;
  const auto first_cell = [&](int rank) {
    return cells * (rank - (has_idle && rank > idle_rank ? 1 : 0)) / owners;
  };
  first = std::min(first_cell(comm.rank()) * cell_size, matrix.rows());
  for (Index cell = first_cell(comm.rank()); cell < first_cell(comm.rank() + 1); ++cell) {
    const Index count = std::min(cell_size, matrix.rows() - cell * cell_size);
    problem.cells.push_back({static_cast<std::uint64_t>(cell), count});
    for (Index i = cell * cell_size; i < cell * cell_size + count; ++i)
      problem.sites.push_back({.index = i, .position = grid_point(i), .size = spacing});
  }
  problem.symmetric = symmetric;
  problem.entries = [entries](std::span<const Site> rows, std::span<const Site> columns, MatrixView out) {
    for (Index j = 0; j < out.cols(); ++j)
      for (Index i = 0; i < out.rows(); ++i) out(i, j) = entries(rows[i].index, columns[j].index);
  };
}

Matrix DenseProblem::solve(const Factorisation& factors, const Matrix& right_hand_sides,
                           bool transpose) const {
  Matrix solution = Matrix::Zero(right_hand_sides.rows(), right_hand_sides.cols());
  auto local = solution.middleRows(first, std::ssize(problem.sites));
  local = right_hand_sides.middleRows(first, local.rows());
  factors.solve(local, transpose);
  comm.reduce_in_place(solution.data(), solution.size());
  return solution;
}

double DenseProblem::residual(const Factorisation& factors, Index columns, bool transpose) const {
  Matrix values = random_matrix(matrix.rows(), columns, 1);
  const double norm = values.norm();
  multiply(transpose ? Form::transposed : Form::plain, matrix, solve(factors, values, transpose),
           Update::subtract, values);
  return values.norm() / norm;
}

}  // namespace dafmm::hodlr::testing
