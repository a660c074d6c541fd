// Many frequencies and traces through the C++ header.
#include "api/support.hpp"

namespace dafmm::test {

TEST_CASE("A sweep does each frequency once, with its own medium", "[band][parallel]") {
  constexpr double tolerance = 1e-3;
  const Values kappas{3, 5, 4};
  Sources waves;
  waves.add_plane_waves({0.3});
  Sources points;
  points.add_points({{1, 0}, {0, 2}});
  Solver solver(PETSC_COMM_WORLD, 1, {-0.5, 0.5, -0.5, 0.5}, tolerance);
  solver.set_contrast(Values{0}, 1);
  solver.set_dispersion([](Solver& member, Scalar kappa) { member.set_contrast(Values{1.0 / kappa}, 1); });
  solver.set_band(kappas);
  const Values data = solver.data(waves, points);
  const std::vector<Solution> solutions = solver.solve_band(waves);
  std::vector<std::string> results;
  solver.sweep([](Solver&, MPI_Comm, PetscInt index) { return std::string(index, 'x'); },
               [&](PetscInt, std::string_view result) { results.emplace_back(result); });
  CHECK(results == std::vector<std::string>{"", "x", "xx"});

  for (std::size_t k = 0; k < kappas.size(); ++k) {
    Solver alone(PETSC_COMM_SELF, kappas[k].real(), {-0.5, 0.5, -0.5, 0.5}, tolerance);
    alone.set_contrast(Values{1.0 / kappas[k]}, 1);
    const Scalar expected = alone.data(waves, points)[1];
    CHECK(std::abs(data[2 * k + 1] - expected) < 3 * tolerance * std::abs(expected));
    const std::vector<Position> own(is_last_rank() ? 1 : 0, {0, 2});
    for (const Scalar value : solutions[k].evaluate(DAFMM_SCATTERED, own))
      CHECK(std::abs(value - expected) < 3 * tolerance * std::abs(expected));
  }
  DafmmSolution single = nullptr;
  CHECK_THAT(
      error_of([&] { return DafmmSolverSolve(solver.get(), waves.get(), &single); }, PETSC_ERR_USER_INPUT),
      has_text("has a band"));
  const auto fail = [](DafmmSolver member, MPI_Comm, PetscInt index, const char**, size_t*, void*) {
    return DafmmSolverSetTolerance(member, index == 2 ? -1 : 0.1);
  };
  CHECK_THAT(
      error_of([&] { return DafmmSolverSweep(solver.get(), fail, nullptr, nullptr); }, PETSC_ERR_USER_INPUT),
      has_text("at kappa = 4: "));
}

TEST_CASE("A plane wave carries its wavelet through empty space", "[band][parallel]") {
  constexpr double step = 0.1;
  Solver solver(PETSC_COMM_WORLD, 1, {0, 1, 0, 1}, 1e-5);
  solver.set_contrast(Values{0}, 1);
  Sources wave;
  wave.add_plane_waves({0});
  Sources point;
  point.add_points({{2, 5}});
  const std::vector<double> trace = solver.traces(wave, point, {4, step, 40, 1, 0, nullptr, nullptr});
  for (std::size_t k = 0; k < trace.size(); ++k) {
    const double p = std::pow(M_PI * (step * k - 0.5 - 1.5), 2);
    CHECK(std::abs(trace[k] - (1 - 2 * p) * std::exp(-p)) < 1e-5);
  }
}

}  // namespace dafmm::test
