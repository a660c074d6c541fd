// What the adaptive loop spends, and what its stages keep.
#include <numbers>

#include "api/failures.hpp"
#include "api/survey_truth.hpp"

namespace dafmm::test {
namespace {

constexpr Index across = 24;

/// A few pixels in the middle of a wide and empty domain.
Solver speck_solver(double tolerance) {
  Values pixels(across * across);
  for (const Index k : {11, 12}) pixels[k * across + 11] = pixels[k * across + 12] = 0.3;
  Solver solver(PETSC_COMM_WORLD, 30, {-0.5, 0.5, -0.5, 0.5}, tolerance);
  solver.set_contrast(pixels, across, DAFMM_NEAREST);
  return solver;
}

}  // namespace

TEST_CASE("Fields, data and a gradient each keep their own grid and factors", "[parallel][data]") {
  const Waves list = Waves(30).points(ring(5, 1.3));
  const Values weights = random_values(25, 3);
  Solver solver = speck_solver(1e-3);
  const Values data = solver.data(list.list, list.list);
  const double unknowns = solver.figure(DAFMM_UNKNOWNS);
  const Values gradient = solver.jacobian_adjoint(list.list, list.list, weights);
  REQUIRE(solver.figure(DAFMM_UNKNOWNS) > 2 * unknowns);
  const Values far = solver.solve(plane_waves({1})).far_field(Scene::directions);

  call(PetscLogDefaultBegin());
  const int factorisations = count_of("HODLRSetUp");
  const Phases phases(solver);
  CHECK(error(solver.data(list.list, list.list), data) <= 1e-3);
  CHECK(solver.figure(DAFMM_UNKNOWNS) == unknowns);
  CHECK(error(solver.jacobian_adjoint(list.list, list.list, weights), gradient) <= 1e-3);
  CHECK(error(solver.solve(plane_waves({1})).far_field(Scene::directions), far) <= 1e-3);
  CHECK(phases.begun("grid") + phases.begun("operator") == 0);
  CHECK(count_of("HODLRSetUp") == factorisations);
}

TEST_CASE("A refinement that is refused or stopped loses nothing", "[parallel][data]") {
  constexpr double kappa = 40;
  const Bump bump{0.5, {0.07, -0.04}};
  // The echo is far weaker than the first grid expects.
  const Waves wave = Waves(kappa).plane_waves({0.3});
  const Waves echo = Waves(kappa).far_fields({0.3 + std::numbers::pi});
  Solver solver(PETSC_COMM_WORLD, kappa, Scene::domain, 1e-4);
  solver.set_contrast(bump, 0.05);
  solver.set_refinement(true, 0);
  solver.data(wave.list, echo.list);
  REQUIRE(solver.figure(DAFMM_TOLERANCE_MET) == 0);
  const double unknowns = solver.figure(DAFMM_UNKNOWNS);
  solver.set_refinement(true, 5);

  solver.set_memory_limit(800 * unknowns);
  for (int again = 0; again < 2; ++again) {
    const Phases phases(solver);
    solver.data(wave.list, echo.list);
    CHECK_THAT(solver.shortfall(), has_text("GB of memory"));
    CHECK(phases.begun("grid") + phases.begun("operator") == 0);
  }
  solver.set_memory_limit(0);
  solver.set_monitor([](DafmmEvent, const std::string& phase, const std::string&) {
    if (phase == "operator") throw std::runtime_error("stopped");
  });
  CHECK_THROWS(solver.data(wave.list, echo.list));

  const Phases phases(solver);
  solver.set_refinement(true, 0);
  solver.data(wave.list, echo.list);
  CHECK(solver.figure(DAFMM_UNKNOWNS) == unknowns);
  solver.set_refinement(true, 5);
  check_data(solver, solver.data(wave.list, echo.list), true_data(bump, wave, echo), 1e-4);
  CHECK(phases.begun("grid") == 0);
}

TEST_CASE("A gradient does not find the fields of a far longer list", "[jacobian]") {
  const Waves one = Waves(30).points(ring(1, 1.2));
  const Waves many = Waves(30).points(ring(3000, 1.3));
  const Values weights = random_values(3000, 4);
  Solver forward = speck_solver(1e-3);
  Solver backward = speck_solver(1e-3);
  CHECK(error(forward.jacobian_adjoint(one.list, many.list, weights),
              backward.jacobian_adjoint(many.list, one.list, weights)) <= 1e-3);
  CHECK(path_of(forward) == Path::iterated);
  CHECK(path_of(backward) == Path::iterated);
}

TEST_CASE("A far field alone meets its tolerance on a smaller grid", "[parallel][solver]") {
  const Scene scene;
  Solver solver = scene.solver(1e-7);
  const std::vector<double> angles = fan(GENERATE(1, 3));
  solver.solve(plane_waves(angles));
  const double unknowns = solver.figure(DAFMM_UNKNOWNS);
  solver.set_far_field_only(true);
  CHECK(scene.far_error(solver.solve(plane_waves(angles)), angles) <= 1e-7);
  CHECK(solver.figure(DAFMM_TOLERANCE_MET) == 1);
  CHECK(solver.figure(DAFMM_UNKNOWNS) < unknowns);
  solver.set_far_field_only(false);
  solver.solve(plane_waves(angles));
  CHECK(solver.figure(DAFMM_UNKNOWNS) == unknowns);
}

TEST_CASE("The far field of a source in the medium meets its tolerance, also when it is asked for alone") {
  const Scene scene;
  for (const Scalar z : random_values(4, 9)) {
    const Position source{0.07 + 0.1 * z.real(), -0.04 + 0.1 * z.imag()};
    CAPTURE(source);
    Solver solver = scene.solver(1e-4);
    solver.set_far_field_only(true);
    CHECK(error(solver.solve(Sources().add_points({source})).far_field(Scene::directions),
                scene.far_field(source)) <= 1e-4);
    CHECK(solver.figure(DAFMM_TOLERANCE_MET) == 1);
  }
}

TEST_CASE("Asking for the Mat again leaves the caller's changes, and a solve undoes them",
          "[parallel][solver]") {
  const Scene scene;
  Solver solver = scene.solver(1e-3);
  const Owned<Vec> ones = vector_for(solver.mat());
  const Owned<Vec> product = vector_for(solver.mat());
  call(VecSet(ones, 1));
  const auto norm = [&] {
    PetscReal value = 0;
    call(MatMult(solver.mat(), ones, product));
    call(VecNorm(product, NORM_2, &value));
    return value;
  };
  const double plain = norm();
  call(MatScale(solver.mat(), 3));
  CHECK(std::abs(norm() / plain - 3) < 1e-12);
  CHECK(scene.far_error(solver.solve(plane_waves({1})), {1}) <= 1e-3);
}

TEST_CASE("A looser tolerance does not take a far larger grid of pixels") {
  constexpr Index columns = 120;
  constexpr Index rows = 34;
  Values pixels(rows * columns);
  for (Index k = 0; k < rows * columns; ++k)
    pixels[k] = k / columns < 20 ? 1.1 : k / columns < 32 && std::abs(k % columns - 59.5) < 2 ? 11 : 0;
  const Waves wave = Waves(6.3).plane_waves({-1.5});
  const Waves receivers = Waves(6.3).points({{-1, 1.2}, {0, 1.2}, {1.5, 1.2}});
  Values truth;
  double tighter = HUGE_VAL;
  for (const double tolerance : {1e-3, 5e-3, 3e-2}) {
    Solver solver(PETSC_COMM_WORLD, 6.3, {-3, 3, -1, 0.7}, tolerance);
    solver.set_polarization(DAFMM_TE);
    solver.set_contrast(pixels, columns, DAFMM_NEAREST);
    const Values data = solver.data(wave.list, receivers.list);
    if (truth.empty()) truth = data;
    check_data(solver, data, truth, tolerance);
    CHECK(solver.figure(DAFMM_UNKNOWNS) <= 1.5 * tighter);
    tighter = std::min(tighter, solver.figure(DAFMM_UNKNOWNS));
  }
}

}  // namespace dafmm::test
