#include "shapes/arrangement.hpp"
#include "support/catch.hpp"

#include <numeric>

#include "numerics/legendre.hpp"
#include "numerics/random.hpp"
#include "shapes/cut_rule.hpp"
#include "shapes/pixel_shapes.hpp"

namespace dafmm::shapes {
namespace {

constexpr Rectangle domain{-2, 2, -2, 2};

Shape box(double xmin, double xmax, double ymin, double ymax) {
  return {Shape::polygon, {xmin, ymin, xmax, ymin, xmax, ymax, xmin, ymax}};
}

/// Of each zone but the outer one, by the divergence theorem.
std::vector<double> areas_by_edges(const Arrangement& shapes) {
  std::vector<double> areas(shapes.zones());
  const Rule& rule = gauss_rule(30);
  for (const Edge& edge : shapes.edges()) {
    for (std::size_t k = 0; k < rule.nodes.size(); ++k) {
      const double swept =
          rule.weights[k] * cross(edge.curve.at(rule.nodes[k]), edge.curve.velocity(rule.nodes[k])) / 2;
      areas[edge.zones[0]] += swept;
      areas[edge.zones[1]] -= swept;
    }
  }
  return {areas.begin() + 1, areas.end()};
}

/// Their numbers lie on a coarse lattice, so that many touch, share edges or coincide.
std::vector<Shape> random_shapes(std::uint64_t seed) {
  std::uint64_t count = 0;
  const auto draw = [&](int low, int high) {
    return 0.1 * (low + static_cast<int>((high - low + 1) * uniform(seed, count++)));
  };
  std::vector<Shape> all;
  for (int k = 0; k < 6; ++k) {
    const Point at{draw(-3, 3), draw(-3, 3)};
    const Point size{draw(1, 4), draw(1, 4)};
    const std::array kinds{Shape{Shape::circle, {at.x, at.y, size.x}},
                           Shape{Shape::ellipse, {at.x, at.y, size.x, size.y, 2.5 * pi * draw(0, 3)}},
                           box(at.x, at.x + size.x, at.y, at.y + size.y),
                           Shape{Shape::polygon, {at.x, at.y, at.x, at.y + size.y, at.x + size.x, at.y}}};
    all.push_back(kinds[scramble(seed + 1000 * k) % kinds.size()]);
  }
  return all;
}

}  // namespace

TEST_CASE("What shows of shapes has the area that geometry gives") {
  const auto areas_of = [](std::vector<Shape> shapes) { return areas_by_edges({std::move(shapes), domain}); };
  const auto check = [](const std::vector<double>& found, const std::vector<double>& expected) {
    for (std::size_t k = 0; k < expected.size(); ++k) CHECK(found[k] == Approx(expected[k]).margin(1e-12));
  };
  const Shape disc{Shape::circle, {0, 0, 1}};
  check(areas_of({disc, {Shape::circle, {1, 0, 1}}}), {pi / 3 + std::sqrt(3.0) / 2, pi});
  check(areas_of({disc, {Shape::circle, {0.5, 0, 0.5}}}), {0.75 * pi, 0.25 * pi});
  check(areas_of({disc, {Shape::ellipse, {0, 0, 1, 1, 0.3}}}), {0, pi});
  check(areas_of({box(-1, 1, -1, 1), disc}), {4 - pi, pi});
  check(areas_of({disc, box(0, 2, 0, 2)}), {0.75 * pi, 4});
  check(areas_of({box(0, 1, 0, 1), box(1, 2, 0.5, 2), box(0, 0.5, 0, 1)}), {0.5, 1.5, 0.5});
}

TEST_CASE("The edges of random shapes enclose what a sweep finds in each zone") {
  const Knots none = [](int, double, double) { return std::vector<double>(); };
  for (std::uint64_t seed = 0; seed < 60; ++seed) {
    CAPTURE(seed);
    const Arrangement shapes(random_shapes(seed), domain);
    std::vector<double> swept(shapes.zones());
    for (const CutNode& node : cut_rule(shapes, {{0.013, 0.007}, 1}, 24, none))
      swept[node.zone] += node.weight;
    CHECK(std::accumulate(swept.begin(), swept.end(), 0.0) == Approx(4).margin(1e-7));
    const std::vector<double> enclosed = areas_by_edges(shapes);
    for (std::size_t k = 0; k < enclosed.size(); ++k) CHECK(enclosed[k] == Approx(swept[k + 1]).margin(1e-5));
    for (const Vertex& vertex : shapes.vertices()) CHECK(vertex.arms.size() != 1);
  }
}

TEST_CASE("The shapes of pixels cover those pixels") {
  const Matrix contrast = Matrix::NullaryExpr(
      7, 5, [](Index row, Index column) { return 1.0 * (scramble(9 * row + column) % 3); });
  const Matrix density = Matrix::Ones(7, 5);
  const Arrangement shapes(pixel_shapes(contrast, density, {0, 1, 0, 0.7}, 2, 100).value(), {0, 1, 0, 0.7});
  for (Index row = 0; row < 7; ++row) {
    for (Index column = 0; column < 5; ++column)
      CHECK(shapes.filling(shapes.zone_at({0.2 * column + 0.1, 0.1 * row + 0.05})).contrast ==
            contrast(row, column));
  }
  const std::vector<double> areas = areas_by_edges(shapes);
  for (int zone = 1; zone < 3; ++zone)
    CHECK(areas[zone - 1] == Approx(0.02 * (contrast.array() == shapes.filling(zone).contrast).count()));
  CHECK_FALSE(pixel_shapes(contrast, density, domain, 1, 100));
  CHECK_FALSE(pixel_shapes(contrast, density, domain, 2, 10));
}

}  // namespace dafmm::shapes
