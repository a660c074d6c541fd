
#include "dense_problem.hpp"
#include "hodlr/cross_approximation.hpp"
#include "hodlr/recompression.hpp"
#include "support/catch.hpp"

using namespace dafmm;
using namespace dafmm::hodlr;
using namespace dafmm::hodlr::testing;

namespace {

constexpr Index half = 512;

double spectral_norm(const Matrix& a) {
  const Matrix adjoint = a.adjoint();
  Matrix x = random_matrix(a.cols(), 1, 5);
  Matrix y(a.rows(), 1);
  for (int step = 0; step < 20; ++step) {
    x.normalize();
    multiply(Form::plain, a, x, Update::assign, y);
    multiply(Form::plain, adjoint, y, Update::assign, x);
  }
  return y.norm();
}

struct Compressed {
  Index rank = 0;
  double error = 0;
};

/// Compresses the upper right quarter of the matrix. On three ranks, one holds both rows and columns.
Compressed compress_corner(const Matrix& matrix, double tolerance) {
  const DenseProblem dense(matrix, false);
  const std::span<const Site> sites = dense.problem.sites;
  const Index rows = std::clamp<Index>(half - dense.first, 0, std::ssize(sites));
  const Block block{dense.comm, dense.problem, {sites.first(rows), sites.subspan(rows)}};
  LowRank<Complex> factors = cross_approximation<Complex>(block, tolerance, 0);
  recompress(dense.comm, factors, tolerance, 0);

  Matrix stacked = Matrix::Zero(2 * half, factors[row_side].cols());
  stacked.middleRows(dense.first, rows) = factors[row_side];
  stacked.middleRows(dense.first + rows, std::ssize(sites) - rows) = factors[column_side];
  dense.comm.reduce_in_place(stacked.data(), stacked.size());
  Matrix error = matrix.topRightCorner(half, half);
  multiply(Form::plain, stacked.topRows(half), stacked.bottomRows(half).transpose(), Update::subtract, error);
  return {stacked.cols(), spectral_norm(error)};
}

}  // namespace

TEST_CASE("The error of a block follows the tolerance", "[parallel]") {
  const Matrix matrix = scattering_matrix(2 * half, false);
  for (const double tolerance : {1e-1, 1e-3, 1e-6, 1e-10, 1e-13}) {
    CAPTURE(tolerance);
    CHECK(compress_corner(matrix, tolerance).error < 2 * tolerance);
  }
}

TEST_CASE("Recompression finds the numerical rank", "[parallel]") {
  // Nearly orthogonal terms, whose norms fall from 340 by a factor of four each.
  Matrix left = random_matrix(half, 30, 1);
  for (Index j = 0; j < left.cols(); ++j) left.col(j) *= std::pow(0.25, j);
  Matrix matrix = Matrix::Zero(2 * half, 2 * half);
  multiply(Form::plain, left, random_matrix(30, half, 2), Update::assign, matrix.topRightCorner(half, half));
  CHECK(std::abs(compress_corner(matrix, 680 * std::pow(0.25, 15)).rank - 15) <= 1);
}

TEST_CASE("Zero rows and columns do not end the search", "[parallel]") {
  Matrix matrix = Matrix::Zero(2 * half, 2 * half);
  Index rank = 0;
  SECTION("a zero block") {}
  SECTION("the first rows are zero") {
    rank = 12;
    matrix.block(half - rank, half, rank, half) = random_matrix(rank, half, 1);
  }
  SECTION("one row and one column, far from the interface") {
    rank = 2;
    matrix.block(3, half, 1, half) = random_matrix(1, half, 1);
    matrix.block(0, 2 * half - 2, half, 1) = random_matrix(half, 1, 2);
  }
  const Compressed result = compress_corner(matrix, 1e-10);
  CHECK(result.rank == rank);
  CHECK(result.error < 1e-10);
}
