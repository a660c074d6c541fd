// The derivatives of data: their values, and what they keep.
#include "api/failures.hpp"
#include "api/survey_truth.hpp"

namespace dafmm::test {
namespace {

constexpr Index image_rows = 6;
constexpr Index image_columns = 8;
constexpr Index image_size = image_rows * image_columns;

/// Rough, and zero in its first three columns.
Values half_empty_image(double height = 0.4) {
  Values pixels = random_values(image_size, 5);
  for (Index k = 0; k < image_size; ++k)
    pixels[k] =
        k % image_columns < 3 ? 0 : height * Scalar(0.6 + pixels[k].real(), 0.1 * std::abs(pixels[k].imag()));
  return pixels;
}

Solver image_solver(const Values& pixels, double tolerance, DafmmInterpolation interpolation = DAFMM_LINEAR,
                    const std::string& prefix = {}) {
  Solver solver(PETSC_COMM_WORLD, Scene::kappa, Scene::domain, tolerance, prefix);
  solver.set_contrast(pixels, image_columns, interpolation);
  return solver;
}

/// The integral over a square of the product of two points' fields, on squares that shrink towards them.
Scalar product_integral(Place a, Place b, Place centre, double half) {
  const auto is_near = [&](Place p) { return std::hypot(p[0] - centre[0], p[1] - centre[1]) < 4 * half; };
  Scalar sum = 0;
  if (Scene::kappa * half > 0.5 || (half > 1e-6 && (is_near(a) || is_near(b)))) {
    for (const double x : {-0.5, 0.5}) {
      for (const double y : {-0.5, 0.5})
        sum += product_integral(a, b, {centre[0] + x * half, centre[1] + y * half}, half / 2);
    }
    return sum;
  }
  constexpr std::array<std::array<double, 2>, 4> gauss{{{-0.8611363115940526, 0.3478548451374538},
                                                        {-0.3399810435848563, 0.6521451548625461},
                                                        {0.3399810435848563, 0.6521451548625461},
                                                        {0.8611363115940526, 0.3478548451374538}}};
  for (const auto& [x, across] : gauss) {
    for (const auto& [y, along] : gauss) {
      const Place node{centre[0] + x * half, centre[1] + y * half};
      sum += across * along * half * half * green(Scene::kappa, a, node) * green(Scene::kappa, b, node);
    }
  }
  return sum;
}

/// Born's data for square pixels of this half-width, from the lower left corner of the Scene's domain.
Values born_data(const Values& pixels, int columns, double half, const std::vector<Place>& from,
                 const std::vector<Place>& to) {
  Values sums;
  for (const Place source : from) {
    for (const Place receiver : to) {
      sums.emplace_back(0);
      for (int k = 0; k < std::ssize(pixels); ++k) {
        const auto [row, column] = std::div(k, columns);
        const Place centre{Scene::domain[0] + (2 * column + 1) * half,
                           Scene::domain[2] + (2 * row + 1) * half};
        sums.back() +=
            Scene::kappa * Scene::kappa * pixels[k] * product_integral(source, receiver, centre, half);
      }
    }
  }
  return sums;
}

/// Also checks the adjoint, against the product.
void check_jacobian(Solver& solver, const Sources& sources, const Sources& receivers, const Values& change,
                    const Values& truth, double tolerance) {
  const Values product = solver.jacobian(sources, receivers, change);
  check_data(solver, product, truth, tolerance);
  const Values weights = random_values(static_cast<Index>(truth.size()), 8);
  const Scalar expected = inner(product, weights);
  CHECK(std::abs(inner(change, solver.jacobian_adjoint(sources, receivers, weights)) - expected) <=
        tolerance * std::abs(expected));
}

}  // namespace

TEST_CASE("The Jacobian at q = 0 is Born's integral, also at points among the pixels",
          "[parallel][jacobian]") {
  const auto [path, tolerance] = GENERATE(std::pair(Path::direct, 1e-3), std::pair(Path::iterated, 1e-5));
  CAPTURE(tolerance);
  const ScopedOptions options = force(path);
  const std::vector<Place> from{{0.11, 0.02}, {-1, 0.3}};
  const std::vector<Place> to{{0.11, 0.02}, {0.13, -0.01}, {0.76, 0.1}};

  const Values change = random_values(12, 1);
  static const Values truth = born_data(change, 4, 0.15, from, to);
  Solver solver(PETSC_COMM_WORLD, Scene::kappa, Scene::domain, tolerance);
  solver.set_contrast(Values(12), 4, DAFMM_NEAREST);
  const Waves sources = Waves().points(from);
  const Waves receivers = Waves().points(to);
  check_jacobian(solver, sources.list, receivers.list, change, truth, tolerance);
  CHECK(solver.data(sources.list, receivers.list) == Values(6));
  CHECK(solver.figure(DAFMM_TOLERANCE_MET) == 1);
}

TEST_CASE("The data of a faint image are Born's, for points beside its jumps", "[parallel][jacobian]") {
  const double tolerance = GENERATE(1e-3, 1e-4);
  const std::vector<Place> from{{0.31, 0.03}, {-0.14, -0.21}, {0.02, 0.24}};
  const std::vector<Place> to{{0.77, 0.1}, {0.1, -0.52}};
  const Values pixels = combine(1e-8, half_empty_image(), 1e-9, random_values(image_size, 1));
  static const Values truth = born_data(pixels, image_columns, 0.075, from, to);
  Solver solver = image_solver(pixels, tolerance, DAFMM_NEAREST);
  const Waves distant = Waves().points(ring(2, 5));
  if (GENERATE(false, true)) solver.data(distant.list, distant.list);
  check_data(solver, solver.data(Waves().points(from).list, Waves().points(to).list), truth, tolerance);
}

TEST_CASE("The Jacobian matches the series for a bump that grows", "[parallel][jacobian]") {
  const ScopedOptions options = force(GENERATE(Path::direct, Path::iterated));
  const Scene scene;
  const Waves many = Waves().points(ring(7, 1.5)).plane_waves({0.4}).far_fields({2}).beam({0, 0}, 1, 0.6);
  const Waves few = Waves().array(ring(2, 1.3), {1, {0, -2}}).callback({-1.2, 0.5});
  const bool swapped = GENERATE(false, true);
  const Waves& sources = swapped ? many : few;
  const Waves& receivers = swapped ? few : many;
  constexpr double step = 1e-3;
  const auto scaled = [&](double factor) {
    return true_data({factor * scene.bump.height, scene.bump.centre}, sources, receivers);
  };
  const Values pixels = scene.pixels(90, 120);
  Solver solver(PETSC_COMM_WORLD, Scene::kappa, Scene::domain, 1e-3);
  solver.set_contrast(pixels, 120, DAFMM_CUBIC);
  check_jacobian(solver, sources.list, receivers.list, pixels,
                 combine(0.5 / step, scaled(1 + step), -0.5 / step, scaled(1 - step)), 1e-3);
}

TEST_CASE("The Jacobian matches differences for a rough change of every pixel", "[parallel][jacobian]") {
  const DafmmInterpolation interpolation = GENERATE(DAFMM_NEAREST, DAFMM_LINEAR, DAFMM_CUBIC);
  CAPTURE(interpolation);
  const Waves sources = Waves().points({{-0.3, 0.1}, {1.2, 0.7}});
  const Waves receivers = Waves().points(ring(6, 1.4)).points({{0.5, -0.2}});
  const Values pixels = half_empty_image();
  const Values change = random_values(image_size, 2);
  constexpr double step = 1e-3;
  Solver exact = image_solver(combine(1, pixels, step, change), 1e-7, interpolation);
  const Values ahead = exact.data(sources.list, receivers.list);
  exact.set_contrast(combine(1, pixels, -step, change), image_columns, interpolation);
  const Values truth = combine(0.5 / step, ahead, -0.5 / step, exact.data(sources.list, receivers.list));
  for (const auto& [path, tolerance] : {std::pair(Path::direct, 1e-3), std::pair(Path::iterated, 1e-4)}) {
    const ScopedOptions options = force(path);
    Solver solver = image_solver(pixels, tolerance, interpolation);
    solver.data(sources.list, receivers.list);
    check_jacobian(solver, sources.list, receivers.list, change, truth, tolerance);
  }
}

TEST_CASE("The Jacobian does not depend on the unit of length or of the data", "[jacobian]") {
  const ScopedOptions options = force(GENERATE(Path::direct, Path::iterated));
  const Values weights = random_values(20, 3);
  const auto gradient = [&](double unit, double size) {
    const std::array<double, 4>& box = Scene::domain;
    Solver solver(PETSC_COMM_WORLD, Scene::kappa / unit,
                  {unit * box[0], unit * box[1], unit * box[2], unit * box[3]}, 1e-3);
    solver.set_contrast(half_empty_image(), image_columns);
    const Values values =
        solver.jacobian_adjoint(Waves().points(ring(4, 0.3 * unit)).list, Waves().points(ring(5, unit)).list,
                                combine(size, weights, 0, weights));
    CHECK(solver.figure(DAFMM_TOLERANCE_MET) == 1);
    return combine(1 / size, values, 0, values);
  };
  const Values plain = gradient(1, 1);
  CHECK(error(gradient(1e-25, 1e60), plain) <= 1e-3);
  CHECK(error(gradient(1e25, 1e-60), plain) <= 1e-3);
}

TEST_CASE("Sources that do not fit the memory at once give the same derivatives", "[parallel][jacobian]") {
  const Path path = GENERATE(Path::direct, Path::iterated);
  const ScopedOptions options = force(path);
  const Waves sources = Waves().points(ring(path == Path::direct ? 120 : 12, 1.3));
  const Waves others = Waves().points(ring(path == Path::direct ? 130 : 14, 1.5));
  const Sources& receivers = GENERATE(true, false) ? sources.list : others.list;
  const Values change = random_values(image_size, 4);
  Solver solver = image_solver(half_empty_image(), 1e-2);
  const Values whole = solver.jacobian(sources.list, receivers, change);
  // What the grid and the copies of the data need, which leaves room for only a few fields.
  solver.set_memory_limit(std::max(900 * solver.figure(DAFMM_UNKNOWNS),
                                   50.0 * size_of() * sources.list.size() * receivers.size()));
  check_jacobian(solver, sources.list, receivers, change, whole, 1e-2);
}

TEST_CASE("An inversion's steps share the grid, and each its factors and fields", "[parallel][jacobian]") {
  const ScopedOptions options = force(Path::direct);
  const Waves list = Waves().points(ring(9, 1.3));
  const Values weights = random_values(81, 6);
  Solver solver = image_solver(half_empty_image(), 1e-3);
  solver.jacobian_adjoint(list.list, list.list, weights);
  call(PetscLogDefaultBegin());
  const int factorisations = count_of("HODLRSetUp");
  const int operators = count_of("DAFMMSetUp");
  const int passes = count_of("DAFMMDirectFields");

  const Values next = combine(1, half_empty_image(), 0.01, random_values(image_size, 7));
  solver.set_contrast(next, image_columns);
  const Values data = solver.data(list.list, list.list);
  const Values gradient = solver.jacobian_adjoint(list.list, list.list, weights);
  CHECK(solver.jacobian_adjoint(list.list, list.list, weights) == gradient);
  CHECK(solver.figure(DAFMM_TOLERANCE_MET) == 1);
  CHECK(count_of("HODLRSetUp") == factorisations + 1);
  CHECK(count_of("DAFMMSetUp") == operators);
  CHECK(count_of("DAFMMDirectFields") == passes + 1);

  Solver fresh = image_solver(next, 1e-5, DAFMM_LINEAR, "fresh_");
  CHECK(error(data, fresh.data(list.list, list.list)) <= 1e-3);
  CHECK(error(gradient, fresh.jacobian_adjoint(list.list, list.list, weights)) <= 1e-3);
  const Waves moved = Waves().points(ring(9, 0.3));
  CHECK(error(solver.jacobian_adjoint(moved.list, list.list, weights),
              fresh.jacobian_adjoint(moved.list, list.list, weights)) <= 1e-3);
}

TEST_CASE("A new medium keeps the grid only while that suits it", "[parallel][jacobian]") {
  const Waves sources = Waves().points(ring(2, 1.3));
  const auto error_in = [&](Solver& solver, const Bump& bump) {
    solver.set_contrast(bump, 0.05);
    return error(solver.data(sources.list, sources.list), true_data(bump, sources, sources));
  };
  const Scene scene;
  Solver solver = scene.solver(1e-5);
  solver.data(sources.list, sources.list);
  const Phases phases(solver);
  CHECK(error_in(solver, {1.02 * scene.bump.height, scene.bump.centre}) <= 1e-5);
  CHECK(phases.begun("grid") == 0);
  // Into leaves that were dropped, and then to a wave that is three times shorter.
  CHECK(error_in(solver, {scene.bump.height, {0.3, -0.05}}) <= 1e-5);
  CHECK(phases.begun("grid") == 1);
  CHECK(error_in(solver, {20, {0.3, -0.05}}) <= 1e-5);
  const double unknowns = solver.figure(DAFMM_UNKNOWNS);
  CHECK(error_in(solver, {0.01, {0.3, -0.05}}) <= 1e-5);
  CHECK(solver.figure(DAFMM_UNKNOWNS) < unknowns);
}

TEST_CASE("Kept fields and a kept grid give way to new settings", "[parallel][jacobian]") {
  const Waves waves = Waves().points(ring(2, 1.3));
  const Values change = random_values(image_size, 2);
  const Values truth = image_solver(half_empty_image(), 1e-5).jacobian(waves.list, waves.list, change);
  Solver solver = image_solver(half_empty_image(), 1e-4);
  for (const double residual : {0.5, 1e-7}) {
    call(KSPSetTolerances(solver.ksp(), residual, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    const bool is_accurate = error(solver.jacobian(waves.list, waves.list, change), truth) <= 1e-4;
    CHECK(is_accurate == (residual < 1e-4));
    CHECK(solver.figure(DAFMM_TOLERANCE_MET) == (is_accurate ? 1 : 0));
  }
  const ScopedOptions options{{{"-grid_order", "9"}}};
  solver.set_contrast(half_empty_image(), image_columns);
  solver.data(waves.list, waves.list);
  CHECK(solver.figure(DAFMM_ORDER) == 9);
}

TEST_CASE("Derivatives refuse bad input on all ranks", "[parallel][jacobian]") {
  const Waves waves = Waves().points(ring(2, 1.3));
  DafmmSources list = waves.list.get();
  Solver solver = Scene().solver(1e-2);
  Values pixels(image_size);
  Values data(4);
  const auto forward = [&] {
    return DafmmSolverJacobian(solver.get(), list, list, pixels.data(), data.data());
  };
  const auto adjoint = [&] {
    return DafmmSolverJacobianAdjoint(solver.get(), list, list, data.data(), pixels.data());
  };
  check_refused(forward, "need a medium of pixels");
  check_refused(adjoint, "need a medium of pixels");
  solver.set_contrast(half_empty_image(), image_columns);
  pixels[image_columns + 2] = on_last_rank<double>(NAN, 0);
  check_refused(forward, "row 1, column 2 (counted from 0) of the pixels is not finite");
  data[1] = on_last_rank(HUGE_VAL, 0.0);
  check_refused(adjoint, "row 0, column 1 (counted from 0) of the data is not finite");
  data[1] = rank_in();
  if (size_of() > 1) check_refused(adjoint, "the data must be the same on every rank");
  check_refused(
      [&] {
        return DafmmSolverJacobian(solver.get(), list, list, on_last_rank<Scalar*>(nullptr, pixels.data()),
                                   data.data());
      },
      "pixels must not be NULL", PETSC_ERR_ARG_NULL);
  CHECK_THROWS_WITH(solver.jacobian(waves.list, waves.list, data), has_text("one value for each pixel"));
  CHECK_THROWS_WITH(solver.jacobian_adjoint(waves.list, waves.list, pixels),
                    has_text("each source and receiver"));
  CHECK(solver.jacobian_adjoint(waves.list, waves.list, Values(4)) == Values(image_size));

  data.assign(4, 1);
  solver.set_memory_limit(1e9);
  solver.set_contrast(Values(image_size, 1e7), image_columns);
  check_refused(adjoint, "GB of memory");
  solver.set_contrast(Values(image_size), image_columns);
  solver.set_wavenumber(1e5);
  check_refused(adjoint, "GB of memory");
}

TEST_CASE("A source's callback that fails on one rank stops a derivative on all", "[parallel][jacobian]") {
  const ScopedOptions options = force(GENERATE(Path::direct, Path::iterated));
  Fuse fuse;
  Sources fragile;
  fragile.add_function([&](double kappa, double x, double) {
    fuse.burn();
    return std::polar(1.0, kappa * x);
  });
  const Sources sound = plane_waves(fan(4));
  Solver solver = image_solver(half_empty_image(), 1e-2);
  const Values first = solver.jacobian_adjoint(fragile, sound, Values(4, 1));
  fuse.check_each_stage([&] { solver.jacobian_adjoint(fragile, sound, Values(4, 1)); }, 6);
  CHECK(error(solver.jacobian_adjoint(fragile, sound, Values(4, 1)), first) <= 1e-2);
}

TEST_CASE("An inversion's step can be stopped anywhere, and then run again", "[parallel][jacobian]") {
  const ScopedOptions options = force(GENERATE(Path::direct, Path::iterated));
  const Waves waves = Waves().points(ring(3, 1.3));
  const Values weights = random_values(9, 9);
  Solver solver = image_solver(half_empty_image(), 1e-2);
  const auto step = [&] {
    solver.set_contrast(half_empty_image(), image_columns);
    return solver.jacobian_adjoint(waves.list, waves.list, weights);
  };
  const Values first = step();
  Fuse fuse;
  solver.set_monitor([&](DafmmEvent, const std::string&, const std::string&) { fuse.burn(); });
  for (const long call : {0, 1, 2, 3, 4, 6, 8, 10, 11}) {
    fuse.check_at(call, step);
    CHECK(error(step(), first) <= 1e-2);
  }
  solver.set_monitor({});
  solver.set_interrupt([&] { fuse.burn(); });
  fuse.check_at(0, step);
  CHECK(error(step(), first) <= 1e-2);
}

}  // namespace dafmm::test
