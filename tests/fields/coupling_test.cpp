#include "fields/coupling.hpp"
#include "support/catch.hpp"

#include "fields/near_pairs.hpp"
#include "numerics/random.hpp"
#include "support/grids.hpp"
#include "support/reference.hpp"
#include "support/trees.hpp"

namespace dafmm::fields {
namespace {

TEST_CASE("receivers anywhere measure a known potential, and sources are their transpose", "[parallel]") {
  const auto grid = test::grid_on(test::random_leaves({3, 4, 0.3, 0, 1}), 10, grid::BasisKind::legendre, 16);
  Sources receivers;
  std::vector<Point> points{{0.1, -0.05}, {0, 0}, {30, 4}};
  for (int k = 0; k < 20; ++k) points.push_back({0.8 * uniform(1, k) - 0.4, 0.8 * uniform(2, k) - 0.4});
  for (const Point point : points) receivers.emplace_back(PointSource{point});
  Coupling coupling(grid->tree, grid->kappa, 1e-11);
  const Matrix density = test::bump_source(*grid);
  const Matrix measured = coupling.measure(*grid, receivers, density);
  CHECK(test::relative_error(measured, test::values_at(points, test::bump)) < 1e-9);

  const Matrix weights = test::random_matrix(std::ssize(receivers), 1, 3);
  const Matrix incident = coupling.incident(*grid, receivers, weights);
  const Complex sum = grid->comm.sum(incident.cwiseProduct(grid->weights().asDiagonal() * density).sum());
  CHECK(std::abs(sum - weights.cwiseProduct(measured).sum()) < 1e-10);
}

TEST_CASE("a crowd of points has the same near pairs as each pair alone", "[parallel]") {
  const auto grid = test::grid_on(test::uniform_leaves(2), 10, grid::BasisKind::legendre, 10);
  const Vector strength =
      test::values_at(grid->nodes(), [](Point point) { return Complex(1 + point.x, point.y); });
  Sources crowd;
  for (int k = 0; k < 60; ++k)
    crowd.emplace_back(PointSource{{0.2 + 0.2 * uniform(1, k), 0.1 + 0.2 * uniform(2, k)}});
  Matrix together = Matrix::Zero(60, 60);
  add_near_pairs(*grid, strength, crowd, crowd, 1e-7, nullptr, together);
  Matrix alone = Matrix::Zero(60, 2);
  add_near_pairs(*grid, strength, std::span(crowd).first(2), crowd, 1e-7, nullptr, alone);
  CHECK(test::relative_error(together.leftCols(2), alone) < 1e-4);
}

}  // namespace
}  // namespace dafmm::fields
