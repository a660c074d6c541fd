#include <catch2/catch.hpp>

#include "numerics/error.hpp"
#include "numerics/legendre.hpp"
#include "numerics/random.hpp"
#include "scattering/pixel_contrast.hpp"

namespace dafmm::scattering {
namespace {

Complex at(const ContrastPtr& q, Point point) {
  Complex value;
  q->sample({&point, 1}, {&value, 1});
  return value;
}

constexpr Rectangle lopsided{1, 4, -1, 1};

template <class Function>
Matrix pixels_of(const Function& q, Index rows, Index columns) {
  return Matrix::NullaryExpr(rows, columns, [&](Index row, Index column) -> Complex {
    return q(1 + 3 * (column + 0.5) / columns, -1 + 2 * (row + 0.5) / rows);
  });
}

TEST_CASE("built-in contrasts follow their definitions") {
  const auto named = [](const char* name) { return builtin_contrast(name, std::nullopt); };
  for (int i = 0; i < 200; ++i) {
    const Point p{uniform(1, i) - 0.5, uniform(2, i) - 0.5};
    const double r = std::hypot(p.x, p.y);
    const double opening = std::pow(std::sin(std::atan2(p.y, p.x) / 2), 500);
    CHECK(std::abs(at(named("gaussian"), p) - 1.5 * std::exp(-160 * r * r)) < 1e-14);
    CHECK(std::abs(at(named("cavity"), p) - (1 - opening) * std::exp(-2000 * std::pow(0.1 - r * r, 2))) <
          1e-12);
    CHECK(std::abs(at(named("lens"), p) - 4 * (p.y - 0.1) * std::erfc(25 * (r - 0.3))) < 1e-13);
  }
  const auto integral = [&](const char* name) {
    Complex sum = 0;
    for (int i = 0; i < 8; ++i) {
      for (int j = 0; j < 8; ++j) {
        const Square box{{0.375 * (i - 3.5), 0.375 * (j - 3.5)}, 0.1875};
        sum += 0.375 * 0.375 * named(name)->project(box, 2, 1e-9, {})(0, 0);
      }
    }
    return sum;
  };
  CHECK(std::abs(integral("multi_gaussian") - 30 * pi * 0.0013) < 1e-7);
  CHECK(std::abs(integral("disc") - 0.09 * pi) < 1e-7);
  CHECK(at(builtin_contrast("disc", Rectangle{0, 1, 0, 1}), {-0.1, 0.1}) == 0.0);
  CHECK_THROWS_WITH(named("disk"), Catch::Contains("'disk'") && Catch::Contains("cavity, lens, disc"));
}

TEST_CASE("scaling keeps a contrast's properties") {
  const ContrastPtr q =
      scaled_contrast(pixel_contrast(Matrix::Ones(4, 3), lopsided, Interpolation::cubic), {-6, 1});
  CHECK(std::abs(at(q, {2, 0}) - Complex(-6, 1)) < 1e-14);
  CHECK(std::abs(q->project({{2, 0}, 0.5}, 3, 1e-6, {})(0, 0) - Complex(-6, 1)) < 1e-14);
  CHECK(q->projects_exactly());
  CHECK(q->feature_size() == 0.5);
  CHECK_THROWS_AS(scaled_contrast(q, NAN), InputError);
}

TEST_CASE("pixels reproduce the polynomials of their degree") {
  const Index rows = GENERATE(1, 2, 3, 4, 9);
  const Index columns = GENERATE(1, 2, 3, 5, 6);
  for (const auto& [interpolation, degree] :
       {std::pair(Interpolation::linear, 1), {Interpolation::cubic, 3}}) {
    const auto power = [highest = degree](Index count) { return std::min<double>(highest, count - 1); };
    const auto q = [&](double x, double y) {
      return Complex(1, 2) * std::pow(x - 0.3, power(columns)) * std::pow(y + 2, power(rows));
    };
    const ContrastPtr pixels = pixel_contrast(pixels_of(q, rows, columns), lopsided, interpolation);
    const double reach = degree == 3 ? 1 : 0.5;
    for (int i = 0; i < 20; ++i) {
      const Point p{2.5 + reach * (3 * uniform(3, i) - 1.5), reach * (2 * uniform(4, i) - 1)};
      CHECK(std::abs(at(pixels, p) - q(p.x, p.y)) < 1e-10);
    }
  }
}

TEST_CASE("rough pixels are interpolated and projected exactly") {
  const auto interpolation = GENERATE(Interpolation::nearest, Interpolation::linear, Interpolation::cubic);
  const Index rows = GENERATE(1, 4, 8);
  const Matrix values =
      Matrix::NullaryExpr(rows, 6, [](Index i, Index j) { return Complex(uniform(i, j), i); });
  const ContrastPtr q = pixel_contrast(values, lopsided, interpolation);
  CHECK((pixels_of([&](double x, double y) { return at(q, {x, y}); }, rows, 6) - values).norm() < 1e-13);

  // Every knot of these boxes lies on an edge of the 16 x 16 cells of a composite Gauss rule.
  const Square box =
      GENERATE(Square{{1.5, 0.625}, 1}, Square{{3.875, -0.75}, 0.25}, Square{{2.1, 0.1}, 1e-9});
  std::vector<double> nodes;
  RealVector weights(16 * 5);
  for (int i = 0; i < weights.size(); ++i) {
    const int cell = i / 5;
    nodes.push_back(-1 + (2 * cell + 1 + gauss_rule(5).nodes[i % 5]) / 16);
    weights[i] = gauss_rule(5).weights[i % 5] / 32;
  }
  const Matrix samples = Matrix::NullaryExpr(80, 80, [&](Index i, Index j) {
    return at(q, box.at({nodes[i], nodes[j]}));
  });
  const Matrix transform = (weights.asDiagonal() * legendre_values(nodes, 7)).cast<Complex>();
  CHECK((q->project(box, 7, 1, {}) - transform.transpose() * samples * transform).norm() < 1e-12);
  CHECK(q->project({{-5, 0}, 1}, 3, 1, {}).isZero(0));
}

TEST_CASE("bad pixels are refused") {
  CHECK_THROWS_AS(pixel_contrast(Matrix(0, 3), lopsided, Interpolation::linear), InputError);
  Matrix values = Matrix::Zero(2, 3);
  values(1, 2) = INFINITY;
  CHECK_THROWS_WITH(pixel_contrast(values, lopsided, Interpolation::linear),
                    Catch::Contains("row 1, column 2"));
}

}  // namespace
}  // namespace dafmm::scattering
