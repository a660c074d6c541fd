// The data of surveys, against series solutions and the laws that they obey.
#include <numbers>

#include "api/survey_truth.hpp"

namespace dafmm::test {

TEST_CASE("Data meet each tolerance, for few sources and for many", "[data]") {
  const double tolerance = GENERATE(1e-2, 1e-3, 1e-4, 1e-6, 1e-8);
  const bool many = GENERATE(false, true);
  CAPTURE(tolerance, many);
  const Scene scene;
  const Waves sources = Waves().points(ring(!many ? 1 : tolerance < 1e-4 ? 18 : 96, 0.9));
  const Waves receivers = Waves().points(ring(101, 1.3, 0.2));
  // So small a medium is factored even for one source.
  const ScopedOptions options =
      many ? ScopedOptions(std::initializer_list<std::array<std::string, 2>>()) : force(Path::iterated);
  Solver solver = scene.solver(tolerance);
  check_data(solver, solver.data(sources.list, receivers.list), true_data(scene.bump, sources, receivers),
             tolerance);
  CHECK(path_of(solver) == (many && tolerance >= 1e-4 ? Path::direct : Path::iterated));
}

TEST_CASE("Factors in double precision give eight digits of data with no iteration", "[parallel][data]") {
  const double tolerance = GENERATE(1e-5, 1e-8);
  CAPTURE(tolerance);
  const Scene scene;
  const Waves sources = Waves().points(ring(40, 0.9));
  const Waves receivers = Waves().points(ring(37, 1.3, 0.2)).far_fields({0.3, 4});
  const ScopedOptions options = force(Path::direct);
  Solver solver = scene.solver(tolerance);
  Messages messages(solver);
  check_data(solver, solver.data(sources.list, receivers.list), true_data(scene.bump, sources, receivers),
             tolerance);
  CHECK(path_of(solver) == Path::direct);
  CHECK_THAT(messages.all, has_text("double precision"));
}

TEST_CASE("Data of a disc meet each tolerance", "[data]") {
  const double tolerance = GENERATE(1e-2, 1e-3, 1e-4);
  const int count = GENERATE(2, 48);
  CAPTURE(tolerance, count);
  const Disc disc;
  const std::vector<Place> from = ring(count, 0.6);
  const std::vector<Place> to = ring(50, 0.5, 0.2);
  Solver solver = disc.solver(tolerance);
  check_data(solver, solver.data(Sources().add_points(from), Sources().add_points(to)), disc.data(from, to),
             tolerance);
}

TEST_CASE("Points may lie in the medium, beside each other and on each other", "[parallel][data]") {
  const Path path = GENERATE(Path::direct, Path::iterated);
  CAPTURE(path);
  const ScopedOptions options = force(path);
  const Disc disc;
  // The third is a corner of leaves.
  const std::vector<Place> from{{0.01, 0.03}, disc.centre, {0.15, -0.05}, {0.5, 0.1}};
  const std::vector<Place> to{from[0], {0.01 + 1e-9, 0.03}, {0.012, 0.029}, from[2], {0.1, -0.15}, from[3]};
  Solver solver = disc.solver(1e-3);
  check_data(solver, solver.data(Sources().add_points(from), Sources().add_points(to)), disc.data(from, to),
             1e-3);
  CHECK(path_of(solver) == path);
  const Sources both = std::move(Sources().add_points(to));
  check_data(solver, solver.data(both, both), disc.data(to, to), 1e-3);
}

TEST_CASE("Every kind of source is also a receiver", "[parallel][data]") {
  const Path path = GENERATE(Path::direct, Path::iterated);
  CAPTURE(path);
  const ScopedOptions options = force(path);
  const Scene scene;
  // The error of the whole matrix would let a strong kind hide a weak one, so each is also tried alone.
  const auto kinds = [](int chosen, double turn) {
    Waves waves;
    const auto wants = [&](int kind) { return chosen < 0 || chosen == kind; };
    if (wants(0)) waves.array(ring(3, 0.9, turn), {{1, 2}, -0.5, {0, 1}});
    if (wants(1)) waves.beam({0.1, 0.05}, 0.3 + turn, 0.4);
    if (wants(2)) waves.far_fields({turn, 2 + turn});
    if (wants(3)) waves.callback({-1.1, turn});
    if (wants(4)) waves.plane_waves({1 - turn});
    return waves;
  };
  Solver solver = scene.solver(1e-3);
  const Waves all = kinds(-1, 0.7);
  for (int kind = -1; kind < 5; ++kind) {
    CAPTURE(kind);
    const Waves one = kinds(kind, 0);
    check_data(solver, solver.data(one.list, all.list), true_data(scene.bump, one, all), 1e-3);
    check_data(solver, solver.data(all.list, one.list), true_data(scene.bump, all, one), 1e-3);
    CHECK(path_of(solver) == path);
  }
}

TEST_CASE("Data are reciprocal in a medium without symmetry", "[data]") {
  const auto data = [](Path path, const Sources& sources, const Sources& receivers) {
    const ScopedOptions options = force(path);
    Solver solver = Scene().solver(1e-3);
    solver.set_contrast(
        [](double x, double y) {
          return Scene().bump(x, y) + Bump{-0.7, {0.3, 0.05}}(x, y);
        },
        0.05);
    Values values = solver.data(sources, receivers);
    CHECK(solver.figure(DAFMM_TOLERANCE_MET) == 1);
    return values;
  };
  // Of equal length, since the solver would otherwise solve for the shorter list both times.
  const Waves some = Waves().points(ring(4, 0.1)).array(ring(2, 0.7), {1, {0, 1}});
  const Waves others = Waves().points(ring(3, 0.25, 1)).far_fields({0.3, 4});
  const Path path = GENERATE(Path::direct, Path::iterated);
  CAPTURE(path);
  CHECK(error(transposed(data(path, some.list, others.list), 5), data(path, others.list, some.list)) <= 1e-3);
}

TEST_CASE("Data balance the energy", "[data]") {
  using std::numbers::pi;
  const Path path = GENERATE(Path::direct, Path::iterated);
  const double loss = GENERATE(0.0, 0.5);
  CAPTURE(path, loss);
  const ScopedOptions options = force(path);
  constexpr int count = 24;
  constexpr double tolerance = 1e-4;
  const Scene scene{{{1.5, loss}, {0.07, -0.04}}};
  std::vector<double> angles(count);
  for (int k = 0; k < count; ++k) angles[k] = 2 * pi * k / count;
  const Waves waves = Waves().plane_waves(angles);
  const Waves far = Waves().far_fields(angles);
  // The optical theorem, summed over the waves: what they lose, and what is scattered.
  const auto balance = [&](const Values& data) {
    Scalar forward = 0;
    for (int k = 0; k < count; ++k) forward += data[k * count + k];
    return std::array{-std::sqrt(8 * pi / Scene::kappa) * (std::polar(1.0, pi / 4) * forward).real(),
                      2 * pi / count * std::pow(norm(data), 2)};
  };
  const auto [lost, scattered] = balance(scene.solver(tolerance).data(waves.list, far.list));
  const auto [truly_lost, truly_scattered] = balance(true_data(scene.bump, waves, far));
  const double absorbed = loss > 0 ? truly_lost - truly_scattered : 0;
  CHECK(std::abs(lost - scattered - absorbed) <= tolerance * lost);
  if (loss > 0) CHECK(lost > 1.1 * scattered);
}

TEST_CASE("Data do not depend on the ranks, even if some own nothing", "[parallel][data]") {
  const Path path = GENERATE(Path::direct, Path::iterated);
  const bool one_leaf = GENERATE(false, true);
  CAPTURE(path, one_leaf);
  const ScopedOptions options = force(path);
  const Waves sources = Waves().points(ring(3, one_leaf ? 2 : 0.1)).plane_waves({1});
  const Waves receivers = Waves().points(ring(5, one_leaf ? 3 : 0.1));
  const auto data = [&](MPI_Comm comm) {
    Solver solver(comm, one_leaf ? 1 : Scene::kappa, {-0.5, 0.5, -0.5, 0.5}, 1e-3);
    solver.set_contrast([&](double x, double y) { return one_leaf ? 0.1 + 0.1 * x : Scene().bump(x, y); },
                        0.05);
    Values values = solver.data(sources.list, receivers.list);
    CHECK(solver.figure(DAFMM_TOLERANCE_MET) == 1);
    if (one_leaf) CHECK(solver.figure(DAFMM_LEAVES) == 1);
    return values;
  };
  const Values shared = data(PETSC_COMM_WORLD);
  CHECK(error(shared, data(PETSC_COMM_SELF)) <= 1e-3);
  Values of_first = shared;
  MPI_Bcast(of_first.data(), static_cast<int>(shared.size()), MPIU_SCALAR, 0, PETSC_COMM_WORLD);
  CHECK(shared == of_first);
}

TEST_CASE("An empty medium gives no data", "[parallel][data]") {
  const ScopedOptions options = force(GENERATE(Path::direct, Path::iterated));
  Solver solver = Scene{{0}}.solver(1e-3);
  const Waves waves = Waves().points(ring(GENERATE(1, 40), 0.2)).callback({2, 0});
  CHECK(norm(solver.data(waves.list, waves.list)) == 0);
  CHECK(solver.figure(DAFMM_TOLERANCE_MET) == 1);
}

TEST_CASE("Data do not depend on the unit of length", "[data]") {
  const ScopedOptions options = force(GENERATE(Path::direct, Path::iterated));
  const double unit = GENERATE(1e-9, 1e6);
  CAPTURE(unit);
  const Scene scene;
  Solver solver(PETSC_COMM_WORLD, Scene::kappa / unit, {-0.5 * unit, 0.6 * unit, -0.5 * unit, 0.5 * unit},
                1e-3);
  solver.set_contrast([&](double x, double y) { return scene.bump(x / unit, y / unit); }, 0.05 * unit);
  const Values data =
      solver.data(Sources().add_points(ring(6, 0.9 * unit)), Sources().add_points(ring(7, 1.2 * unit)));
  check_data(solver, data, true_data(scene.bump, Waves().points(ring(6, 0.9)), Waves().points(ring(7, 1.2))),
             1e-3);
}

TEST_CASE("Data of a faint medium are its single scattering", "[data]") {
  const ScopedOptions options = force(GENERATE(Path::direct, Path::iterated));
  const double height = GENERATE(1e-8, 1e-12, 1e-16);
  CAPTURE(height);
  const Scene scene{{height, {0.07, -0.04}}};
  Values truth;
  for (const double from : fan(2)) {
    for (const double to : Scene::directions) {
      const Scalar transfer = std::polar(Scene::kappa, from) - std::polar(Scene::kappa, to);
      const double phase = transfer.real() * scene.bump.centre[0] + transfer.imag() * scene.bump.centre[1];
      const double size = height * std::sqrt(std::numbers::pi * std::pow(Scene::kappa, 3) / 8) / 160;
      truth.push_back(std::polar(size * std::exp(-std::norm(transfer) / 640), phase + std::numbers::pi / 4));
    }
  }
  Solver solver = scene.solver(1e-3);
  check_data(solver, solver.data(plane_waves(fan(2)), Sources().add_far_fields(Scene::directions)), truth,
             1e-3);
}

TEST_CASE("Weak echoes are right, or else not vouched for", "[data]") {
  constexpr double kappa = 40;
  constexpr double tolerance = 1e-3;
  Solver solver(PETSC_COMM_WORLD, kappa, Scene::domain, tolerance);
  // A smooth medium reflects so little that the cut where its tail is dropped can outshine it.
  const Bump bump{0.1, {0.07, -0.04}};
  solver.set_contrast(bump, 0.05);
  const Waves probe = Waves(kappa).points({{-0.3, 1.5}, {-0.1, 1.5}, {0.1, 1.5}, {0.3, 1.5}});
  const double miss = error(solver.data(probe.list, probe.list), true_data(bump, probe, probe));
  CAPTURE(miss, solver.figure(DAFMM_ERROR_ESTIMATE));
  CHECK((miss <= tolerance || solver.figure(DAFMM_TOLERANCE_MET) == 0));
}

TEST_CASE("A faint part that alone is lit is seen, or else not vouched for", "[data]") {
  constexpr double kappa = 40;
  constexpr double tolerance = 1e-2;
  const Bump faint{1e-5, {0, 1.1}};
  Solver solver(PETSC_COMM_WORLD, kappa, {-0.5, 0.5, -0.5, 1.6}, tolerance);
  solver.set_contrast([&](double x, double y) { return Bump{1}(x, y) + faint(x, y); }, 0.05);
  const Waves forth = Waves(kappa).beam(faint.centre, 0, 0.2);
  const Waves back = Waves(kappa).beam(faint.centre, std::numbers::pi, 0.2);
  // The beams miss the strong bump, and the faint one scatters in proportion to its height.
  const Scalar truth = true_data({1e-4, faint.centre}, forth, back)[0] / 10.0;
  const double miss = error(solver.data(forth.list, back.list), {truth});
  CAPTURE(miss, truth, solver.figure(DAFMM_ERROR_ESTIMATE));
  CHECK((miss <= tolerance || solver.figure(DAFMM_TOLERANCE_MET) == 0));
}

}  // namespace dafmm::test
