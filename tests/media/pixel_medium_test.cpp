
#include "media/pixel_medium.hpp"
#include "numerics/error.hpp"
#include "numerics/legendre.hpp"
#include "numerics/random.hpp"
#include "support/catch.hpp"
#include "support/reference.hpp"

namespace dafmm::media {
namespace {

Complex at(const MediumPtr& q, Point point) {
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

TEST_CASE("pixels reproduce the polynomials of their degree") {
  const Index rows = GENERATE(1, 2, 3, 4, 9);
  const Index columns = GENERATE(1, 2, 3, 5, 6);
  for (const auto& [interpolation, degree] :
       {std::pair(Interpolation::linear, 1), {Interpolation::cubic, 3}}) {
    const auto power = [highest = degree](Index count) { return std::min<double>(highest, count - 1); };
    const auto q = [&](double x, double y) {
      return Complex(1, 2) * std::pow(x - 0.3, power(columns)) * std::pow(y + 2, power(rows));
    };
    const MediumPtr pixels = pixel_medium(pixels_of(q, rows, columns), lopsided, interpolation);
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
  const MediumPtr q = pixel_medium(values, lopsided, interpolation);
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

TEST_CASE("the transposed projection is the projection's transpose") {
  const auto interpolation = GENERATE(Interpolation::nearest, Interpolation::linear, Interpolation::cubic);
  const Index rows = GENERATE(1, 2, 3, 4, 9);
  const Index columns = GENERATE(1, 5, 6);
  const MediumPtr q = pixel_medium(test::random_matrix(rows, columns, 1), lopsided, interpolation);
  const std::vector<Square> boxes{{{1.5, 0.625}, 1}, {{3.875, -0.75}, 0.25}, {{2.5, 0}, 3}, {{-5, 0}, 1}};
  std::vector<Matrix> weights;
  Complex forward = 0;
  for (const Square& box : boxes) {
    const auto n = static_cast<int>(3 + weights.size());
    forward +=
        weights.emplace_back(test::random_matrix(n, n, n)).cwiseProduct(q->project(box, n, 1, {})).sum();
  }
  const Complex backward =
      q->project_transposed(boxes, weights).cwiseProduct(test::random_matrix(rows, columns, 1)).sum();
  CHECK(std::abs(forward - backward) < 1e-12);
}

TEST_CASE("bad pixels are refused") {
  CHECK_THROWS_AS(pixel_medium(Matrix(0, 3), lopsided, Interpolation::linear), InputError);
  Matrix values = Matrix::Zero(2, 3);
  values(1, 2) = INFINITY;
  CHECK_THROWS_WITH(pixel_medium(values, lopsided, Interpolation::linear), has_text("row 1, column 2"));
}

}  // namespace
}  // namespace dafmm::media
