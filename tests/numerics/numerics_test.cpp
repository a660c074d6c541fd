#include <boost/math/special_functions/bessel.hpp>

#include "numerics/function_kernels.hpp"
#include "numerics/graf.hpp"
#include "numerics/hankel.hpp"
#include "numerics/legendre.hpp"
#include "support/every_simd.hpp"
#include "support/reference.hpp"

namespace dafmm {
namespace {

using test::relative_error;

TEST_CASE("Hankel functions and G match Boost") {
  DAFMM_WITH_EVERY_SIMD();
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
      CHECK(std::abs(FreeSpace(2).matrix(point, point, point[0])(0) / (Complex(0, 0.25) * truth) - 1.0) <
            allowed);
    }
  }
}

TEST_CASE("blocks of G may have any shape and coincident points") {
  DAFMM_WITH_EVERY_SIMD();
  std::vector<Point> points(300);
  for (int k = 0; k < 300; ++k) points[k] = {uniform(2, k), uniform(3, k)};
  for (const auto& [rows, columns] : {std::pair{1, 300}, {300, 2}, {37, 41}, {256, 3}, {0, 4}}) {
    Matrix truth(rows, columns);
    for (Index k = 0; k < truth.size(); ++k) truth(k) = test::green(20, points[k % rows] - points[k / rows]);
    const Matrix block =
        FreeSpace(20).matrix(std::span(points).first(rows), std::span(points).first(columns));
    CHECK(test::largest_entry(block - truth) < 2e-15);
  }
}

TEST_CASE("phasors are good to the rounding of the phase") {
  DAFMM_WITH_EVERY_SIMD();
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

TEST_CASE("exponentials match the C library's, down to zero and up to infinity") {
  DAFMM_WITH_EVERY_SIMD();
  std::vector<double> x{-HUGE_VAL, HUGE_VAL, 0, -1e300};
  for (int k = -900; k <= 900; ++k) x.push_back(0.87654321 * k);
  std::vector<double> values(x.size());
  exponential_kernel(std::ssize(x), x.data(), values.data());
  for (std::size_t i = 0; i < x.size(); ++i) {
    CAPTURE(x[i]);
    CHECK((values[i] == std::exp(x[i]) || std::abs(values[i] / std::exp(x[i]) - 1) < 1e-15));
  }
}

TEST_CASE("Graf's series sums to G at any size") {
  DAFMM_WITH_EVERY_SIMD();
  for (const double size : {1e-9, 0.3, 2.404825557695773, 3.831705970207512, 40.0}) {
    const std::vector<Point> sources{{0, 0}, {size, 0}, size * Point{-0.6, 0.8}, size * Point{0.1, -0.2}};
    const std::vector<Point> targets{size * Point{0, 2}, size * Point{-3, -1}, size * Point{20, 7}};
    const int order = 60 + static_cast<int>(size);
    const double scale = std::min(1.0, size);
    const RealMatrix regular = regular_waves(1, sources, order, scale);
    std::vector<double> sizes{1};
    for (int n = 1; n <= order; ++n) sizes.push_back(regular.middleCols(2 * n - 1, 2).cwiseAbs().maxCoeff());
    const RealMatrix outgoing = outgoing_waves(1, targets, sizes, scale, 1e-15);
    const RealMatrix parts = outgoing * regular.leftCols(outgoing.cols()).transpose();
    for (int k = 0; k < 12; ++k) {
      const Complex truth = test::green(1, targets[k % 3] - sources[k / 3]);
      CAPTURE(size, k);
      CHECK(std::abs(Complex(parts(k % 3, k / 3), parts(3 + k % 3, k / 3)) / truth - 1.0) < 2e-13);
    }
  }
}

}  // namespace
}  // namespace dafmm
