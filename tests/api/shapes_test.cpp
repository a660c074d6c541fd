// Shapes through the C++ header.
#include "api/failures.hpp"

namespace dafmm::test {
namespace {

/// Of a soft circle about the origin, from the C library's Bessel functions.
Scalar soft_series(double kappa, double radius, double x, double y) {
  const auto hankel = [](int order, double z) { return Scalar(::jn(order, z), ::yn(order, z)); };
  Scalar sum = 0;
  for (int order = 0; order < 30; ++order) {
    sum -= std::polar(order == 0 ? 1.0 : 2.0, order * M_PI / 2) * ::jn(order, kappa * radius) /
           hankel(order, kappa * radius) * hankel(order, kappa * std::hypot(x, y)) *
           std::cos(order * std::atan2(y, x));
  }
  return sum;
}

}  // namespace

TEST_CASE("An obstacle scatters as its series says, also where its inside resonates", "[shapes][parallel]") {
  constexpr double first_zero = 2.404825557695773;
  const std::vector<Shape> shapes{{DAFMM_CIRCLE, {0, 0, 1}, DAFMM_SOFT_WALL}};
  Solver solver(PETSC_COMM_WORLD, first_zero, bounds(shapes), 1e-9);
  solver.set_shapes(shapes);
  Sources wave;
  wave.add_plane_waves({0});
  Sources points;
  points.add_points({{1.001, 0}, {-2, 3}});
  const Values data = solver.data(wave, points);
  CHECK(std::abs(data[0] - soft_series(first_zero, 1, 1.001, 0)) < 1e-9);
  CHECK(std::abs(data[1] - soft_series(first_zero, 1, -2, 3)) < 1e-9);
  CHECK(solver.figure(DAFMM_PANELS) > 0);
  CHECK(solver.figure(DAFMM_TOLERANCE_MET) == 1);
}

TEST_CASE("Hard obstacles that touch let nothing through", "[shapes][parallel]") {
  // Four squares that meet in their corners close a room.
  std::vector<Shape> shapes;
  for (const auto [x, y] : {std::array{1.0, 0.0}, {0.0, 1.0}, {1.0, 2.0}, {2.0, 1.0}})
    shapes.push_back({DAFMM_POLYGON, {x, y, x + 1, y, x + 1, y + 1, x, y + 1}, DAFMM_HARD_WALL});
  Solver solver(PETSC_COMM_WORLD, 1, bounds(shapes), 1e-2);
  solver.set_shapes(shapes);
  Sources wave;
  wave.add_plane_waves({0.3});
  Sources room;
  room.add_points({{1.4, 1.6}});
  CHECK(std::abs(solver.data(wave, room)[0] + solver.incident_data(wave, room)[0]) < 1e-2);
}

TEST_CASE("Bad shapes are refused by name on all ranks", "[shapes][parallel]") {
  Solver solver(PETSC_COMM_WORLD, 3, {-1, 1, -1, 1}, 1e-3);
  const auto refuses = [](const std::function<void()>& attempt, const char* words) {
    check_refused([&] { return attempt(), static_cast<PetscErrorCode>(0); }, words);
  };
  const Shape good{DAFMM_CIRCLE, {0, 0, 0.5}, DAFMM_HARD_WALL};
  const std::vector<std::pair<Shape, const char*>> faults{
      {{DAFMM_CIRCLE, {0, 0, 0}}, "shape 1 (counted from 0) has the radius 0"},
      {{DAFMM_CIRCLE, {0, 0}}, "needs 3 numbers"},
      {{DAFMM_ELLIPSE, {0, 0, 1, -1, 0}}, "must be positive"},
      {{DAFMM_CIRCLE, {0, NAN, 1}}, "not finite"},
      {{DAFMM_CIRCLE, {0.8, 0, 0.3}}, "leaves the domain"},
      {{DAFMM_POLYGON, {0, 0, 1, 1, 1, 0, 0, 1}}, "crosses itself"},
      {{DAFMM_POLYGON, {0, 0, 0.5, 0.5, 1, 1}}, "no area"},
      {{DAFMM_CIRCLE, {0, 0, 0.1}, DAFMM_MATERIAL, 1, -2}, "density"},
      {{DAFMM_POLYGON, std::vector<double>(2'000'002)}, "over 1000000 vertices"}};
  for (const auto& fault : faults)
    refuses([&] { solver.set_shapes({good, on_last_rank(fault.first, good)}); }, fault.second);
  refuses([&] { solver.set_shapes(std::vector(100'001, good)); }, "the limit is 100000");

  solver.set_shapes({good});
  Sources inside;
  inside.add_points({{0.1, 0.2}});
  Sources outside;
  outside.add_points({{0.5, 0}, {2, 0}});
  refuses([&] { solver.data(inside, outside); }, "lies inside an obstacle, shape 0");
  refuses([&] { solver.volume(); }, "no volume");
  CHECK(std::abs(solver.data(outside, inside)[1] + solver.incident_data(outside, inside)[1]) < 1e-12);
  solver.set_continued({DAFMM_XMAX});
  refuses([&] { solver.data(outside, outside); }, "obstacle, which cannot be combined with continued sides");
}

}  // namespace dafmm::test
