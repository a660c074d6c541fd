// What a Solver keeps between surveys, what it chooses, and how it fails.
#include <numbers>

#include "api/failures.hpp"
#include "api/survey_truth.hpp"

namespace dafmm::test {
namespace {

void check_ring_data(Solver& solver, int count, double tolerance, double turn = 0,
                     double kappa = Scene::kappa, const Bump& bump = Scene().bump) {
  const Waves sources = Waves(kappa).points(ring(count, 1.5, turn));
  const Waves receivers = Waves(kappa).points(ring(count + 3, 1.7, 2 * turn));
  check_data(solver, solver.data(sources.list, receivers.list), true_data(bump, sources, receivers),
             tolerance);
}

}  // namespace

TEST_CASE("Further sources reuse the grid and the factors", "[parallel][data]") {
  Solver solver = Scene().solver(1e-3);
  check_ring_data(solver, 64, 1e-3);
  call(PetscLogDefaultBegin());
  const int before = count_of("HODLRSetUp");
  {
    const Phases phases(solver);
    for (const int count : {70, 2}) {
      check_ring_data(solver, count, 1e-3, 0.01 * count);
      CHECK(path_of(solver) == Path::direct);
    }
    CHECK(phases.begun("grid") + phases.begun("finer grid") + phases.begun("operator") == 0);
    CHECK(count_of("HODLRSetUp") == before);
  }
  solver.set_wavenumber(9);
  check_ring_data(solver, 64, 1e-3, 0, 9);
  CHECK(count_of("HODLRSetUp") > before);
}

TEST_CASE("A kept solver follows every change between surveys", "[parallel][data]") {
  const Scene scene;
  Solver solver = scene.solver(1e-3);
  check_ring_data(solver, 64, 1e-3);
  CHECK(scene.far_error(solver.solve(plane_waves(fan(2))), fan(2)) <= 1e-3);
  check_ring_data(solver, 64, 1e-3);
  CHECK(path_of(solver) == Path::direct);
  call(MatShift(solver.mat(), 1));
  check_ring_data(solver, 64, 1e-3);
  solver.set_tolerance(1e-5);
  check_ring_data(solver, 2, 1e-5);
  const Bump other{-0.5, {0.1, -0.05}};
  solver.set_contrast(other, 0.05);
  check_ring_data(solver, 2, 1e-5, 0, Scene::kappa, other);
}

TEST_CASE("Points may move into the medium of a kept solver", "[data]") {
  const ScopedOptions options = force(GENERATE(Path::direct, Path::iterated));
  const Disc disc;
  Solver solver = disc.solver(1e-3);
  for (const double radius : {2.0, 0.05}) {
    const std::vector<Place> places = ring(5, radius);
    const Sources list = std::move(Sources().add_points(places));
    check_data(solver, solver.data(list, list), disc.data(places, places), 1e-3);
  }
}

TEST_CASE("A second grid keeps the factors", "[data]") {
  constexpr double kappa = 40;
  const ScopedOptions options = force(Path::iterated);
  const Bump bump{0.5, {0.07, -0.04}};
  Solver solver(PETSC_COMM_WORLD, kappa, Scene::domain, 1e-4);
  solver.set_contrast(bump, 0.05);
  const Messages messages(solver);
  // The echo is far weaker than the first grid expects.
  const Waves wave = Waves(kappa).plane_waves({0.3});
  const Waves echo = Waves(kappa).far_fields({0.3 + std::numbers::pi});
  check_data(solver, solver.data(wave.list, echo.list), true_data(bump, wave, echo), 1e-4);
  CHECK(solver.figure(DAFMM_REFINEMENTS) > 0);
  CHECK_THAT(messages.all, has_text("kept from the last grid"));
}

TEST_CASE("Options override the choice of a direct solve, and the view names it", "[data]") {
  const auto [name, value, count, path] =
      GENERATE(table<std::string, std::string, int, Path>({{"-ksp_max_it", "100", 64, Path::direct},
                                                           {"-ksp_type", "preonly", 1, Path::direct},
                                                           {"-ksp_type", "gmres", 64, Path::iterated},
                                                           {"-ksp_rtol", "1e-5", 64, Path::iterated},
                                                           {"-pc_type", "none", 64, Path::iterated}}));
  CAPTURE(name, value);
  const ScopedOptions options{{{name, value}}};
  Solver solver = Scene().solver(1e-2);
  check_ring_data(solver, count, 1e-2);
  CHECK(path_of(solver) == path);
  const std::string view = printed_by([&](PetscViewer viewer) { return KSPView(solver.ksp(), viewer); });
  CHECK_THAT(view, has_text(name == "-pc_type"     ? "type: none"
                            : path == Path::direct ? "solved directly"
                                                   : "precondition an iteration"));
}

TEST_CASE("A callback that fails on one rank stops a survey on all", "[parallel][data]") {
  const ScopedOptions options = force(GENERATE(Path::direct, Path::iterated));
  const bool as_source = GENERATE(false, true);
  CAPTURE(as_source);
  Fuse fuse;
  bool finite = true;
  Sources fragile;
  fragile.add_plane_waves({0, 1}).add_function([&](double kappa, double x, double) {
    fuse.burn();
    return finite || !is_last_rank() ? std::polar(1.0, kappa * x) : Scalar(NAN);
  });
  const Sources sound = plane_waves(fan(3));
  Solver solver = Scene().solver(1e-2);
  const auto survey = [&] { as_source ? solver.data(fragile, sound) : solver.data(sound, fragile); };
  survey();
  fuse.check_each_stage(survey, 4);
  finite = false;
  check_refused(
      [&] {
        survey();
        return static_cast<PetscErrorCode>(0);
      },
      "not finite");
  CHECK(solver.figure(DAFMM_TOLERANCE_MET) == 0);
  check_ring_data(solver, 3, 1e-2);
}

TEST_CASE("The tolerance of data is not met unless that is known", "[data]") {
  const Waves sources = Waves().points(ring(GENERATE(2, 20), 0.9));
  const auto shortfall = [&](Solver solver) {
    solver.data(sources.list, sources.list);
    CHECK(solver.figure(DAFMM_TOLERANCE_MET) == 0);
    return solver.shortfall();
  };
  SECTION("without an estimate") {
    Solver solver = Scene().solver(1e-3);
    solver.set_refinement(false, 0);
    shortfall(std::move(solver));
  }
  SECTION("when the iteration stops early") {
    const ScopedOptions options{{"-pc_type", "none"}, {"-ksp_max_it", "1"}};
    CHECK_FALSE(shortfall(Scene().solver(1e-3)).empty());
  }
  SECTION("on a grid that the caller has made coarse") {
    const ScopedOptions options{{"-grid_tol", "0.3"}, {"-grid_order", "4"}};
    shortfall(Scene().solver(1e-4));
  }
  SECTION("with factors that are too loose to stand alone") {
    const ScopedOptions options{{"-ksp_type", "preonly"}, {"-pc_hodlr_tol", "0.3"}};
    CHECK_FALSE(shortfall(Scene().solver(1e-4)).empty());
  }
}

}  // namespace dafmm::test
