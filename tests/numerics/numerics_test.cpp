#include <boost/math/special_functions/bessel.hpp>
#include <catch2/catch.hpp>

#include "numerics/aca.hpp"
#include "numerics/batched_product.hpp"
#include "numerics/graf.hpp"
#include "numerics/hankel.hpp"
#include "numerics/legendre.hpp"
#include "support/reference.hpp"

namespace dafmm {
namespace {

using test::random_matrix;
using test::relative_error;

TEST_CASE("Hankel functions and G match Boost") {
  std::vector<double> x{6, std::nextafter(6.0, 0.0)};
  for (int k = 0; k < 1500; ++k)
    x.push_back(k % 2 == 0 ? std::pow(10, 18 * uniform(1, k) - 12) : 12 * uniform(1, k));
  std::vector<double> real(x.size());
  std::vector<double> imag(x.size());
  for (const int order : {0, 1}) {
    hankel(order, x, real.data(), imag.data());
    for (std::size_t k = 0; k < x.size(); ++k) {
      const Complex truth(boost::math::cyl_bessel_j(order, x[k]), boost::math::cyl_neumann(order, x[k]));
      const double allowed = 5e-15 + 4e-16 * x[k];
      CAPTURE(order, x[k]);
      CHECK(std::abs(Complex(real[k], imag[k]) / truth - 1.0) < allowed);
      if (order == 1) continue;
      const std::vector<Point> point{{0, x[k] / 2}};
      CHECK(std::abs(green_matrix(2, point, point, point[0])(0) / (Complex(0, 0.25) * truth) - 1.0) <
            allowed);
    }
  }
}

TEST_CASE("blocks of G may have any shape and coincident points") {
  std::vector<Point> points(300);
  for (int k = 0; k < 300; ++k) points[k] = {uniform(2, k), uniform(3, k)};
  for (const auto& [rows, columns] : {std::pair{1, 300}, {300, 2}, {37, 41}, {256, 3}, {0, 4}}) {
    Matrix truth(rows, columns);
    for (Index k = 0; k < truth.size(); ++k) truth(k) = test::green(20, points[k % rows] - points[k / rows]);
    const Matrix block = green_matrix(20, std::span(points).first(rows), std::span(points).first(columns));
    CHECK(test::largest_entry(block - truth) < 2e-15);
  }
}

TEST_CASE("phasors are good to the rounding of the phase") {
  std::vector<double> phases(500);
  for (int k = 0; k < 500; ++k) phases[k] = std::pow(10, 15 * uniform(4, k) - 3) * (k % 2 == 0 ? 1 : -1);
  std::vector<Complex> values(500);
  unit_phasors(phases, values.data());
  for (int k = 0; k < 500; ++k)
    CHECK(std::abs(values[k] - std::polar(1.0, phases[k])) < 5e-16 + 2e-16 * std::abs(phases[k]));
}

TEST_CASE("Gauss rules are exact to degree 2n - 1, and the transform inverts evaluation") {
  for (const int n : {1, 2, 3, 8, 25, 120}) {
    const Rule& rule = gauss_rule(n);
    CHECK(std::is_sorted(rule.nodes.begin(), rule.nodes.end()));
    for (int degree = 0; degree < 2 * n; ++degree) {
      double sum = 0;
      for (int k = 0; k < n; ++k) sum += rule.weights[k] * std::pow(rule.nodes[k], degree);
      CHECK(std::abs(sum - (degree % 2 == 0 ? 2.0 / (degree + 1) : 0)) < 2e-15);
    }
    const RealMatrix identity = legendre_transform(n) * legendre_values(rule.nodes, n);
    CHECK(identity.isIdentity(1e-13));
  }
}

TEST_CASE("Graf's series sums to G at any size") {
  for (const double size : {1e-9, 0.3, 2.404825557695773, 3.831705970207512, 40.0}) {
    const std::vector<Point> sources{{0, 0}, {size, 0}, size * Point{-0.6, 0.8}, size * Point{0.1, -0.2}};
    const std::vector<Point> targets{size * Point{0, 2}, size * Point{-3, -1}, size * Point{20, 7}};
    const int order = 60 + static_cast<int>(size);
    const double scale = std::min(1.0, size);
    const RealMatrix regular = regular_waves(sources, order, scale);
    std::vector<double> sizes{1};
    for (int n = 1; n <= order; ++n) sizes.push_back(regular.middleCols(2 * n - 1, 2).cwiseAbs().maxCoeff());
    const RealMatrix outgoing = outgoing_waves(targets, sizes, scale, 1e-15);
    const RealMatrix parts = outgoing * regular.leftCols(outgoing.cols()).transpose();
    for (int k = 0; k < 12; ++k) {
      const Complex truth = test::green(1, targets[k % 3] - sources[k / 3]);
      CAPTURE(size, k);
      CHECK(std::abs(Complex(parts(k % 3, k / 3), parts(3 + k % 3, k / 3)) / truth - 1.0) < 2e-13);
    }
  }
}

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
  BatchScratch scratch;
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
        add_products(block, transposed, used, reversed, vectors, scratch);
        CHECK(relative_error(vectors, expected) < 1e-14);
      }
    }
  }
}

}  // namespace
}  // namespace dafmm
