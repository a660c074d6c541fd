// Kernel matrices on the caller's points, in the caller's order and an uneven layout.
#include <numbers>

#include "api/problems.hpp"

namespace dafmm::test {
namespace {

/// Consecutive points are far apart.
std::vector<Place> shuffled_circle(Index count) {
  std::vector<Place> places;
  for (Index k = 0; k < count; ++k) {
    const double angle = 2 * std::numbers::pi * (k * 389 % count) / count;
    places.push_back({std::cos(angle), std::sin(angle)});
  }
  return places;
}

/// A tight cluster, a distant one, and coincident points.
std::vector<Place> awkward_places() {
  std::vector<Place> places = random_places(500);
  for (std::size_t k = 0; k < places.size(); ++k) {
    auto& [x, y] = places[k];
    if (k % 5 == 1) places[k] = {0.3 + 1e-4 * x, 0.2 + 1e-4 * y};
    if (k % 5 == 2) places[k] = {7 + 0.1 * x, -5 + 0.1 * y};
    if (k % 5 == 3) places[k] = {-0.5, 0.25};
  }
  return places;
}

void check_products(Mat mat, const Dense& dense, double tolerance) {
  const Values x = random_values(dense.size, 2);
  for (const Form form : {Form::plain, Form::transposed})
    CHECK(error(product(mat, x, form), dense.times(x, form)) < tolerance);
}

}  // namespace

TEST_CASE("Both kernels meet the tolerance on curves and on awkward points", "[parallel]") {
  const bool curve = GENERATE(true, false);
  CAPTURE(curve);
  const double kappa = curve ? 60 : 5;
  const std::vector<Place> places = curve ? shuffled_circle(600) : awkward_places();
  // Cones, even at this small size.
  const ScopedOptions options({{"-mat_dafmm_threshold", "16"},
                               {"-boxes_mat_dafmm_threshold", "16"},
                               {"-boxes_mat_dafmm_pivots", "per_box"}});
  PointProblem helmholtz{kappa, places};
  const Dense dense = helmholtz.dense();
  for (const char* prefix : {"", "boxes_"}) {
    CAPTURE(prefix);
    const Owned<Mat> mat = helmholtz.mat(1e-7, prefix);
    PetscInt local = 0;
    call(MatGetLocalSize(mat, &local, nullptr));
    CHECK(local == std::ssize(uneven_share(places)));
    check_products(mat, dense, 1e-7);
  }
  PointProblem layer = layer_problem(kappa, places);
  const Dense dense_layer = layer.dense();
  const Owned<Mat> mat = layer.mat(1e-7);
  check_products(mat, dense_layer, 1e-7);
  const Values b = random_values(dense.size, 3);
  const Values x = solve(hodlr_solver(mat, KSPPREONLY, 1e-10), b);
  CHECK(error(dense_layer.times(x), b) < 1e-7);
}

TEST_CASE("The direct solver finds isolated far entries", "[parallel]") {
  const Index spikes = GENERATE(1, 40);
  CAPTURE(spikes);
  PointProblem spiked{3, random_places(900), [=](Index i, Place x, Index j, Place y) {
                        const double spike =
                            i % 20 == 7 && i < 20 * spikes && j == 899 - 3 * i / 4 ? 1e-4 : 0;
                        return i == j ? 1 : spike + 0.01 * std::exp(Scalar(-x[0] * y[1], x[1] - 2 * y[0]));
                      }};
  const Values b = random_values(900, 3);
  const Owned<Mat> mat = spiked.mat(1e-8);
  const Owned<KSP> ksp = hodlr_solver(mat, KSPPREONLY, 1e-10);
  CHECK(error(spiked.dense().times(solve(ksp, b)), b) < 1e-10);
  const std::string view = printed_by([&](PetscViewer viewer) { return KSPView(ksp, viewer); });
  if (rank_in() == 0) CHECK_THAT(view, has_text(", met in a check against all entries"));
}

TEST_CASE("The direct solver says when it misses its tolerance, and still preconditions", "[parallel]") {
  // Without pivoting between blocks, nearly singular diagonal ones lose most digits.
  const std::vector<Place> places{{0, 0}, {0.1, 0}, {1, 0}, {1.1, 0}};
  PointProblem hollow{0, places, [](Index i, Place, Index j, Place) {
                        return i == j ? 1e-9 / (3.0 + i) : i + j == 3 ? 1 / (3.0 + i) : 0.0;
                      }};
  const ScopedOptions options({{"-pc_hodlr_leaf_size", "1"}});
  const Owned<Mat> mat = hollow.mat(1e-12);
  const Values b = random_values(4, 3);
  const Owned<KSP> direct = hodlr_solver(mat, KSPPREONLY, 1e-12);
  CHECK_THAT(error_of([&] { return KSPSolve(direct, vector_for(mat, b), vector_for(mat)); },
                      PETSC_ERR_NOT_CONVERGED),
             has_text("miss their tolerance"));
  CHECK(error(hollow.dense().times(solve(hodlr_solver(mat, KSPFGMRES, 1e-12), b)), b) < 1e-8);

  const ScopedOptions nested({{"-outer_pc_type", "composite"},
                              {"-outer_pc_composite_pcs", "ksp"},
                              {"-outer_sub_0_ksp_ksp_type", "preonly"},
                              {"-outer_sub_0_ksp_pc_type", "hodlr"},
                              {"-outer_sub_0_ksp_pc_hodlr_leaf_size", "1"},
                              {"-outer_sub_0_ksp_pc_hodlr_tol", "1e-12"}});
  const Owned<KSP> outer = hodlr_solver(mat, KSPFGMRES);
  call(KSPSetOptionsPrefix(outer, "outer_"));
  call(KSPSetFromOptions(outer));
  CHECK(error(hollow.dense().times(solve(outer, b)), b) < 1e-8);
}

TEST_CASE("A callback kernel may oscillate slower than kappa, or not at all", "[parallel]") {
  const double kappa = GENERATE(0.0, 1e-30, 30.0);
  CAPTURE(kappa);
  PointProblem cauchy{kappa, random_places(1500), [](Index i, Place x, Index j, Place y) {
                        const Scalar offset(x[0] - y[0], x[1] - y[1]);
                        return i == j ? 0 : std::log(std::norm(offset)) + 0.1 * offset / std::norm(offset);
                      }};
  static const Dense dense = cauchy.dense();
  check_products(cauchy.mat(1e-7), dense, 1e-7);
}

TEST_CASE("A callback kernel's rows and columns may vanish over a region", "[parallel]") {
  const bool abrupt = GENERATE(true, false);
  CAPTURE(abrupt);
  PointProblem scaled{20, random_places(2500), [=](Index, Place x, Index, Place y) {
                        const double row = abrupt ? (x[0] + 0.3 * x[1] > 0.1 ? 1 : 0)
                                                  : std::exp(-20 * (x[0] * x[0] + x[1] * x[1]));
                        return green(20, x, y) * row * (abrupt && y[1] > 0.37 ? 0.0 : 1.0);
                      }};
  check_products(scaled.mat(1e-8), scaled.dense(), 1e-8);
}

TEST_CASE("There may be fewer points than ranks", "[parallel]") {
  const Index count = GENERATE(0, 1, 2);
  const double kappa = GENERATE(0.0, 4.0);
  CAPTURE(count, kappa);
  PointProblem problem{kappa, random_places(count),
                       [](Index i, Place, Index j, Place) { return Scalar(i == j ? 3 : 1, i); }};
  const Owned<Mat> mat = problem.mat(1e-8);
  REQUIRE(rows_of(mat) == count);
  const Values b = random_values(count, 2);
  const Values x = solve(hodlr_solver(mat, KSPPREONLY, 1e-12), b);
  CHECK(norm(combine(1, problem.dense().times(x), -1, b)) < 1e-13);
  CHECK(norm(combine(1, product(mat, x), -1, b)) < 1e-13);
}

TEST_CASE("The C++ header makes point matrices from spans and lambdas", "[parallel]") {
  const std::vector<Position> places = random_places(300);
  PointProblem problem{6, places};
  check_products(helmholtz_mat(PETSC_COMM_WORLD, 6, 1e-6, uneven_share(places)).get(), problem.dense(), 1e-6);

  const auto entry = [&](PetscInt i, Position x, PetscInt j, Position y) {
    if (x != places.at(i) || y != places.at(j)) throw std::logic_error("an index came with the wrong point");
    return green(6, x, y) * Scalar(1 + i % 2, j % 3);
  };
  problem.entry = entry;
  check_products(kernel_mat(PETSC_COMM_WORLD, 6, 1e-6, uneven_share(places), entry).get(), problem.dense(),
                 1e-6);
}

}  // namespace dafmm::test
