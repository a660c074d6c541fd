// Surveys of images.
#include <numeric>

#include "api/failures.hpp"
#include "api/survey_truth.hpp"

namespace dafmm::test {
namespace {

Values rough_image(Index count, unsigned seed, double height = 0.3) {
  Values pixels = random_values(count, seed);
  for (Scalar& pixel : pixels) pixel = height * Scalar(0.5 + pixel.real(), 0.1 * std::abs(pixel.imag()));
  return pixels;
}

}  // namespace

TEST_CASE("Leaves on an image's lattice give the data of the same medium from a callback", "[data]") {
  const DafmmInterpolation interpolation = GENERATE(DAFMM_NEAREST, DAFMM_LINEAR, DAFMM_CUBIC);
  const Index rows = GENERATE(3, 6);
  CAPTURE(interpolation, rows);
  const double tolerance = interpolation == DAFMM_CUBIC ? 1e-8 : 1e-7;
  constexpr double pixel = 0.125;
  const auto image = [&](MPI_Comm comm) {
    Solver solver(comm, 5, {0.25, 0.25 + 5 * pixel, -0.5, -0.5 + 3 * pixel}, tolerance);
    solver.set_contrast(rough_image(5 * rows, 3), 5, interpolation);
    return solver;
  };
  const Waves sources = Waves().points({{-0.3, 0.1}}).plane_waves({1});
  const Waves receivers = Waves().points(ring(5, 2));
  // Eight pixels wide, so that halving the domain finds the kinks.
  Solver of_callback(PETSC_COMM_WORLD, 5, {0.25, 1.25, -0.5, 0.5}, tolerance / 10);
  const Solver sampled = image(PETSC_COMM_SELF);
  const auto sample = [](PetscInt count, const PetscReal points[], PetscScalar q[], void* solver) {
    return DafmmSolverSampleContrast(static_cast<DafmmSolver>(solver), count, points, q);
  };
  call(DafmmSolverSetContrastFunction(of_callback.get(), sample, sampled.get(), pixel / 2));
  Solver solver = image(PETSC_COMM_WORLD);
  check_data(solver, solver.data(sources.list, receivers.list),
             of_callback.data(sources.list, receivers.list), tolerance);

  if (interpolation == DAFMM_CUBIC) return;
  const Volume volume = solver.volume();
  const auto leaf = volume.weights().first(static_cast<std::size_t>(std::pow(solver.figure(DAFMM_ORDER), 2)));
  const double halvings = std::log2(pixel / std::sqrt(std::accumulate(leaf.begin(), leaf.end(), 0.0)));
  CHECK(std::abs(halvings - std::round(halvings)) < 1e-9);
}

TEST_CASE("Random surveys of random images agree with a tighter run", "[data]") {
  const unsigned seed = GENERATE(range(0U, 9U));
  const double tolerance = seed % 2 == 0 ? 1e-2 : 1e-3;
  const Values draws = random_values(2, 100 + seed);
  const auto rows = static_cast<Index>(7 + 5 * draws[0].real());
  const auto columns = static_cast<Index>(7 + 5 * draws[0].imag());
  const double kappa = 9 + 7 * draws[1].real();
  CAPTURE(seed, rows, columns, kappa);
  const auto scattered_points = [&](Index count, unsigned stream) {
    Sources list;
    for (const Scalar z : random_values(count, stream))
      list.add_points({{0.05 * columns * (1 + 1.5 * z.real()), 0.05 * rows * (1 + 1.5 * z.imag())}});
    return list;
  };
  const Sources sources = scattered_points(seed < 3 ? 2 : 6, 200 + seed);
  const Sources receivers = scattered_points(7, (seed % 4 == 0 ? 200 : 300) + seed);
  const auto solver_at = [&](double wanted) {
    Solver solver(PETSC_COMM_WORLD, kappa, {0, 0.1 * columns, 0, 0.1 * rows}, wanted);
    solver.set_contrast(rough_image(rows * columns, seed, 0.35 + 0.25 * draws[1].imag()), columns,
                        static_cast<DafmmInterpolation>(seed % 3));
    return solver;
  };
  const Values truth = solver_at(tolerance / 100).data(sources, receivers);
  const ScopedOptions options = force(seed < 3 ? Path::iterated : Path::direct);
  Solver solver = solver_at(tolerance);
  check_data(solver, solver.data(sources, receivers), truth, tolerance);
}

TEST_CASE("The price of an image's digits is told before the work", "[data]") {
  Solver solver(PETSC_COMM_WORLD, 20, {0, 1, 0, 1}, 1e-7);
  solver.set_contrast(rough_image(120 * 120, 1), 120);
  const auto solve = [&] {
    solver.solve(plane_waves({0}));
    return static_cast<PetscErrorCode>(0);
  };
  SECTION("in a warning") {
    // On the lattice, two digits fewer than the tighter one cost no less.
    const double tolerance = GENERATE(7e-6, 1e-7);
    CAPTURE(tolerance);
    solver.set_tolerance(tolerance);
    std::string warnings;
    solver.set_memory_limit(1e11);
    solver.set_monitor([&](DafmmEvent event, const std::string& phase, const std::string& message) {
      if (event == DAFMM_WARNING) warnings += message;
      if (phase == "operator") throw std::runtime_error("far enough");
    });
    check_refused(solve, "far enough", PETSC_ERR_USER);
    CHECK_THAT(warnings, has_text("digits of an image are costly") && has_text("would take"));
  }
  SECTION("in a refusal") {
    solver.set_memory_limit(1e8);
    check_refused(solve, "would take");
  }
}

}  // namespace dafmm::test
