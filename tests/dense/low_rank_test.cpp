
#include "dense/aca.hpp"
#include "dense/batched_product.hpp"
#include "support/catch.hpp"
#include "support/reference.hpp"

namespace dafmm {
namespace {

using test::random_matrix;
using test::relative_error;

Index checked_rank(const Matrix& matrix, double tolerance) {
  const Cross cross = cross_approximation(matrix, tolerance);
  CHECK(relative_error(cross.left * cross.right.transpose(), matrix) <= 10 * tolerance);
  CHECK(test::largest_entry(cross.left) <= 1.5);
  return std::ssize(cross.rows);
}

TEST_CASE("cross approximation meets its tolerance") {
  Matrix smooth(90, 70);
  for (int i = 0; i < 90; ++i) {
    for (int j = 0; j < 70; ++j)
      smooth(i, j) = test::green(5, {2 + uniform(1, i) - uniform(2, j), uniform(3, i) - uniform(4, j)});
  }
  for (const double tolerance : {1e-3, 1e-8, 1e-12}) CHECK(checked_rank(smooth, tolerance) < 45);
  CHECK(checked_rank(1e-100 * smooth, 1e-8) == checked_rank(1e100 * smooth, 1e-8));
  CHECK(checked_rank(random_matrix(50, 40, 1), 1e-12) == 40);
  CHECK(checked_rank(random_matrix(1, 9, 1), 1e-12) == 1);
  CHECK(checked_rank(random_matrix(60, 5, 1) * random_matrix(5, 80, 2), 1e-12) == 5);
}

TEST_CASE("cross approximation is not stopped by zeros") {
  CHECK(cross_approximation(Matrix(0, 5), 1e-8).rows.empty());
  Matrix matrix = Matrix::Zero(60, 50);
  CHECK(cross_approximation(matrix, 1e-8).rows.empty());
  matrix.bottomRightCorner(10, 20) = random_matrix(10, 3, 1) * random_matrix(3, 20, 2);
  CHECK(checked_rank(matrix, 1e-12) == 3);
  matrix.block(20, 0, 20, 15) = random_matrix(20, 2, 3) * random_matrix(2, 15, 4);
  CHECK(checked_rank(matrix, 1e-12) == 5);
}

TEST_CASE("batched products equal one product per link") {
  BatchScratch<Complex> scratch;
  std::vector<Link> links(150);
  for (std::uint32_t k = 0; k < 150; ++k) links[k] = {7 * k % 90, 250 + 11 * k % 90};
  const bool real = GENERATE(false, true);
  const Index rows = GENERATE(3, 5, 13, 45);
  const Index columns = GENERATE(8, 131);
  const std::span<const Link> used = std::span(links).first(GENERATE(1, 150));
  const auto entries = [&](Index m, Index n, int seed) {
    return real ? Matrix(random_matrix(m, n, seed).real().cast<Complex>()) : random_matrix(m, n, seed);
  };
  for (const Factors<Complex>& part : {Factors<Complex>{entries(rows, columns, 1), {}},
                                       Factors<Complex>{entries(rows, 2, 2), entries(2, columns, 3)}}) {
    const Block block(std::vector<Factors<Complex>>{part});
    CHECK(block.reals() == (real ? 1 : 2) * (part.left.size() + part.right.size()));
    for (const bool transposed : {false, true}) {
      Matrix dense = part.factored() ? Matrix(part.left * part.right) : part.left;
      if (transposed) dense.transposeInPlace();
      for (const bool reversed : {false, true}) {
        Matrix vectors = random_matrix(500, used.size() > 1 ? 3 : 1, 4);
        Matrix expected = vectors;
        for (const Link link : used) {
          const Matrix piece = vectors.middleRows(reversed ? link.to : link.from, dense.cols());
          expected.middleRows(reversed ? link.from : link.to, dense.rows()) += Matrix(dense * piece);
        }
        add_products(block, transposed, used, reversed, WorkVectors<Complex>(vectors), scratch);
        CHECK(relative_error(vectors, expected) < 1e-14);
      }
    }
  }
}

}  // namespace
}  // namespace dafmm
