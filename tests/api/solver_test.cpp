// The Solver's fields against the truth, and what it keeps from one solve to the next.
#include <numbers>

#include "api/scene.hpp"

namespace dafmm::test {

TEST_CASE("A solver meets its tolerance in a medium from a callback or from pixels", "[parallel][solver]") {
  const auto [from_pixels, tolerance] =
      GENERATE(table<bool, double>({{false, 1e-3}, {false, 1e-7}, {true, 1e-4}}));
  CAPTURE(from_pixels, tolerance);
  const Scene scene;
  Solver solver = scene.solver(tolerance);
  // The spline through these is within 2e-5 of the bump, and its fields are far closer.
  if (from_pixels) solver.set_contrast(scene.pixels(120, 190), 190, DAFMM_CUBIC);
  const std::vector<double> angles = fan(2);
  const Solution solution = solver.solve(plane_waves(angles));
  CHECK(scene.far_error(solution, angles) <= tolerance);
  CHECK(solver.figure(DAFMM_TOLERANCE_MET) == 1);
  CHECK(solver.figure(DAFMM_ERROR_ESTIMATE) <= tolerance);
  CHECK(solver.shortfall().empty());

  // In the medium, in an empty corner, and outside the domain. The first of several ranks asks for none.
  std::vector<Position> points{{0.1, -0.02 * rank_in()}, {0.7, 0.35}, {-3, 4}};
  if (rank_in() == 0 && !is_last_rank()) points.clear();
  const Values total = solution.evaluate(DAFMM_TOTAL, points, 1);
  const Values incident = solution.evaluate(DAFMM_INCIDENT, points, 1);
  const Values scattered = solution.evaluate(DAFMM_SCATTERED, points);
  if (points.empty()) return;
  Values wave;
  for (const auto& [x, y] : points)
    wave.push_back(std::polar(1.0, Scene::kappa * (x * std::cos(angles[1]) + y * std::sin(angles[1]))));
  const Values truth = scene.scattered(angles[1], points);
  CHECK(error(incident, wave) < 1e-13);
  CHECK(error(total, combine(1, wave, 1, truth)) <= tolerance);
  CHECK(error({scattered.begin() + 3, scattered.end()}, truth) <= tolerance);
}

TEST_CASE("Faint square pixels scatter as their Fourier transform", "[parallel][solver]") {
  // Multiple scattering is below 1e-6 of the field.
  const Values pixels = combine(1e-8, {1, 0, 3, {2, 1}, -1, 0.5}, 0, Values(6));
  constexpr double width = 0.4;
  constexpr double height = 0.45;
  constexpr double angle = 0.7;
  constexpr double kappa = Scene::kappa;
  Solver solver(PETSC_COMM_WORLD, kappa, Scene::domain, 1e-4);
  solver.set_contrast(pixels, 3, DAFMM_NEAREST);
  const auto integral = [](double k, double start, double length) {
    return (std::polar(1.0, k * (start + length)) - std::polar(1.0, k * start)) / Scalar(0, k);
  };
  Values truth;
  for (const double direction : Scene::directions) {
    Scalar sum = 0;
    for (const int row : {0, 1}) {
      for (const int column : {0, 1, 2}) {
        sum += pixels[3 * row + column] *
               integral(kappa * (std::cos(angle) - std::cos(direction)), Scene::domain[0] + column * width,
                        width) *
               integral(kappa * (std::sin(angle) - std::sin(direction)), Scene::domain[2] + row * height,
                        height);
      }
    }
    truth.push_back(sum * kappa * kappa * Scalar(1, 1) / (4 * std::sqrt(std::numbers::pi * kappa)));
  }
  CHECK(error(solver.solve(plane_waves({angle})).far_field(Scene::directions), truth) <= 1e-4);
}

TEST_CASE("A kept solver follows a new medium and a new tolerance", "[parallel][solver]") {
  const Scene first;
  const Scene second{{{-0.8, 0.1}, {0.25, -0.06}}};
  Solver solver = first.solver(1e-2);
  const Sources wave = plane_waves({1});
  CHECK(first.far_error(solver.solve(wave), {1}) <= 1e-2);
  const double rough = solver.figure(DAFMM_UNKNOWNS);

  solver.set_tolerance(1e-7);
  CHECK(first.far_error(solver.solve(wave), {1}) <= 1e-7);
  CHECK(solver.figure(DAFMM_UNKNOWNS) > rough);

  solver.set_tolerance(1e-4);
  solver.set_contrast(second.bump);
  CHECK(second.far_error(solver.solve(wave), {1}) <= 1e-4);

  solver.set_contrast(Values(6), 3);
  CHECK(norm(solver.solve(wave).far_field(Scene::directions)) == 0);

  solver.set_contrast(first.bump, 0.05);
  CHECK(first.far_error(solver.solve(wave), {1}) <= 1e-4);
}

TEST_CASE("A second solve reuses the grid and the factors", "[parallel][solver]") {
  const Scene scene;
  Solver solver = scene.solver(1e-4);
  const Phases phases(solver);
  solver.solve(plane_waves({1}));
  CHECK(phases.begun("grid") == 1);
  const int operators = phases.begun("operator");

  // PETSc's log counts each call of PCSetUp() that has work to do.
  call(PetscLogDefaultBegin());
  const int before = count_of("HODLRSetUp");
  solver.set_tolerance(1e-4);
  CHECK(scene.far_error(solver.solve(plane_waves({2})), {2}) <= 1e-4);
  CHECK(count_of("HODLRSetUp") == before);
  CHECK(scene.far_error(solver.solve(plane_waves(fan(3))), fan(3)) <= 1e-4);
  CHECK(phases.begun("grid") == 1);
  CHECK(phases.begun("operator") == operators);
  CHECK(solver.figure(DAFMM_SECONDS_GRID) == 0);

  solver.set_contrast(scene.bump, 0.05);
  const int kept = count_of("HODLRSetUp");
  CHECK(scene.far_error(solver.solve(plane_waves({1})), {1}) <= 1e-4);
  CHECK(phases.begun("grid") == 1);
  CHECK(count_of("HODLRSetUp") > kept);
}

TEST_CASE("Later point sources in the medium meet the tolerance", "[parallel][solver]") {
  constexpr double tolerance = 1e-5;
  const Scene scene;
  Solver solver = scene.solver(tolerance);
  solver.solve(plane_waves({1}));
  for (const Position source : {Position{0.1, -0.02}, Position{0.01, -0.09}, Position{2, 1}}) {
    CAPTURE(source);
    const Solution solution = solver.solve(Sources().add_plane_waves({2}).add_points({source}));
    CHECK(error(solution.far_field(Scene::directions, 0), scene.far_field(2.0)) <= tolerance);
    CHECK(error(solution.far_field(Scene::directions, 1), scene.far_field(source)) <= tolerance);
    CHECK(solver.figure(DAFMM_TOLERANCE_MET) == 1);
    CHECK(std::isnan(solution.cross_sections()[1].scattering));
  }
}

TEST_CASE("Solving in blocks gives what one solve gives", "[parallel][solver]") {
  const Scene scene;
  const std::vector<double> angles = fan(37);
  const Values whole = scene.solver(1e-3).solve(plane_waves(angles)).far_field(Scene::directions);
  Values joined;
  int blocks = 0;
  scene.solver(1e-3).solve_in_blocks(plane_waves(angles), [&](const Solution& block, PetscInt first) {
    if (first == 0) {
      joined.clear();
      blocks = 0;
    }
    CHECK(first * Scene::directions.size() == joined.size());
    const Values values = block.far_field(Scene::directions);
    joined.insert(joined.end(), values.begin(), values.end());
    ++blocks;
  });
  CHECK(blocks > 1);
  REQUIRE(joined.size() == whole.size());
  CHECK(error(joined, whole) < 1e-12);
  CHECK(error({whole.end() - std::ssize(Scene::directions), whole.end()}, scene.far_field(angles.back())) <=
        1e-3);
}

TEST_CASE("Solutions outlive their medium, their sources and their solver", "[parallel][solver]") {
  const Scene first;
  const Scene second{{0.5, {0.25, -0.06}}};
  std::optional<Solver> solver = first.solver(1e-4);
  const Solution old = solver->solve(plane_waves({1}));
  const CrossSections sections = old.cross_sections()[0];
  solver->set_contrast(second.bump, 0.05);
  const Solution recent = solver->solve(plane_waves({2}));
  CHECK(first.far_error(old, {1}) <= 1e-4);

  solver.reset();
  const std::vector<Position> points{{0.1, 0}, {1, 1}};
  CHECK(error(old.evaluate(DAFMM_SCATTERED, points), first.scattered(1, points)) <= 1e-4);
  CHECK(second.far_error(recent, {2}) <= 1e-4);
  CHECK(sections.absorption > 0);
  CHECK(old.cross_sections()[0].absorption == sections.absorption);
  CHECK(recent.cross_sections()[0].absorption == 0);
}

TEST_CASE("A grid that counted on the estimate is not used without it", "[parallel]") {
  const Scene scene;
  Solver solver = scene.solver(1e-6);
  static_cast<void>(solver.solve(plane_waves({0})));
  const double checked = solver.figure(DAFMM_UNKNOWNS);
  solver.set_refinement(false, 0);
  CHECK(scene.far_error(solver.solve(plane_waves({1})), {1}) <= 1e-6);
  CHECK(solver.figure(DAFMM_UNKNOWNS) > checked);
}

TEST_CASE("The leaves of a solver's volume hold its nodes, in order", "[parallel][solver]") {
  const std::string expected = GENERATE("legendre", "chebyshev");
  const ScopedOptions options{{"-grid_basis", expected}};
  Solver solver = Scene().solver(1e-3);
  solver.solve(plane_waves({1}));
  const Volume volume = solver.volume();
  std::array<PetscReal, 3> root{};
  PetscInt count = 0;
  PetscInt order = 0;
  const PetscInt* boxes = nullptr;
  const char* basis = nullptr;
  call(DafmmVolumeGetLeaves(volume.get(), nullptr, nullptr, nullptr, nullptr, nullptr));
  call(DafmmVolumeGetLeaves(volume.get(), root.data(), &count, &boxes, &order, &basis));
  CHECK(basis == expected);
  CHECK(count == solver.figure(DAFMM_LEAVES));
  CHECK(order == solver.figure(DAFMM_ORDER));
  REQUIRE(count * order * order == rows_of(solver.mat()));

  PetscInt node = 0;
  call(MatGetOwnershipRange(solver.mat(), &node, nullptr));
  int strays = 0;
  for (const Position& point : volume.nodes()) {
    const PetscInt* box = boxes + 3 * (node++ / (order * order));
    const double width = std::ldexp(2 * root[2], -static_cast<int>(box[0]));
    for (const int axis : {0, 1})
      strays += std::floor((point[axis] - root[axis] + root[2]) / width) != box[1 + axis];
  }
  CHECK(strays == 0);
}

}  // namespace dafmm::test
