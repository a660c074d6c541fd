// Walls and ports through the C++ header.
#include "api/support.hpp"

namespace dafmm::test {

TEST_CASE("A duct's modes pass an empty piece of it with their phases alone changed", "[data][parallel]") {
  constexpr double kappa = 8;
  constexpr double length = 0.5;
  constexpr double tolerance = 1e-3;
  const double q = GENERATE(0.0, 0.2);
  CAPTURE(q);
  Solver solver(PETSC_COMM_WORLD, kappa, {0, length, 0, 0.5}, tolerance);
  solver.set_contrast(Values{q}, 1, DAFMM_NEAREST);
  solver.set_layers({{0, DAFMM_SOFT_WALL, 0, 1}, {0.5, DAFMM_SOFT_WALL, 0, 1}});
  solver.set_continued({DAFMM_XMIN, DAFMM_XMAX});
  Sources ports;
  ports.add_port(DAFMM_XMIN).add_port(DAFMM_XMAX);
  const Values scattering = solver.data(ports, ports);
  const Scalar delay = std::polar(1.0, length * std::sqrt(kappa * kappa * (1 + q) - 4 * M_PI * M_PI));
  const Values expected{0, delay, delay, 0};
  for (std::size_t k = 0; k < 4; ++k) CHECK(std::abs(scattering[k] - expected[k]) <= tolerance);
}

TEST_CASE("A plane wave stands before a wall", "[data][parallel]") {
  const DafmmLayerKind kind = GENERATE(DAFMM_SOFT_WALL, DAFMM_HARD_WALL);
  Solver solver(PETSC_COMM_WORLD, 3, {0, 1, 0, 1}, 1e-3);
  solver.set_contrast(Values{1}, 1);
  solver.set_layers({{0, kind, 0, 1}});
  Sources waves;
  waves.add_plane_waves({-M_PI / 2});
  Sources point;
  point.add_points({{2, 0.7}});
  const Scalar expected = kind == DAFMM_SOFT_WALL ? Scalar(0, -2 * std::sin(2.1)) : Scalar(2 * std::cos(2.1));
  CHECK(std::abs(solver.incident_data(waves, point)[0] - expected) < 1e-12);
}

}  // namespace dafmm::test
