
#include "fields/evaluation.hpp"
#include "support/catch.hpp"
#include "support/grids.hpp"
#include "support/reference.hpp"
#include "support/trees.hpp"

namespace dafmm::fields {
namespace {

using namespace test;

TEST_CASE("the potential is right inside leaves, on their edges and far away", "[parallel]") {
  const double kappa = 10;
  const auto grid = grid_on(test::random_leaves({3, 4, 0.3, 0, 1}), kappa, grid::BasisKind::legendre, 18);
  const std::vector<Point> inside{{0, 0},         {0.1, -0.05},       {0.1, 0.07},
                                  {-0.02, -0.05}, {0.1 + 1e-13, 0.2}, {1.1, 0.95}};
  CHECK(relative_error(potential_at(*grid, bump_source(*grid), inside, 1e-13), values_at(inside, bump)) <
        1e-11);

  // Outside, a radial density acts as a point source.
  const Complex amplitude(0.6, -0.8);
  const Matrix density = amplitude * values_at(grid->nodes(), bump);
  const Complex strength =
      amplitude * pi * bump_width * bump_width * std::exp(-std::pow(kappa * bump_width / 2, 2));
  const auto outgoing = [&](Point point) { return strength * test::green(kappa, point); };
  for (const Point point : {Point{1.11, 0}, Point{-3, 2}, Point{600, -800}}) {
    const std::vector<Point> probe{point};
    CHECK(relative_error(potential_at(*grid, density, probe, 1e-13), values_at(probe, outgoing)) < 1e-11);
  }

  const Point centre{0.12, -0.1};
  std::vector<double> angles(150);
  Matrix pattern(150, 1);
  for (int k = 0; k < 150; ++k) {
    angles[k] = 0.05 * k - 1;
    const double lead = kappa * (centre.x * std::cos(angles[k]) + centre.y * std::sin(angles[k]));
    pattern(k) = strength * Complex(0, 0.25) * std::polar(std::sqrt(2 / (pi * kappa)), -pi / 4 - lead);
  }
  const Matrix moved =
      values_at(grid->nodes(), [&](Point point) { return amplitude * bump(point - centre); });
  CHECK(relative_error(far_field(*grid, moved, angles), pattern) < 1e-12);
  // A few directions take another way.
  CHECK(relative_error(far_field(*grid, moved, std::span(angles).first(3)), pattern.topRows(3)) < 1e-12);
}

}  // namespace
}  // namespace dafmm::fields
