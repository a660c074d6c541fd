// Volumes: their nodes, their fields, and new contrasts on their grids.
#include <numbers>

#include "api/problems.hpp"

namespace dafmm::test {

TEST_CASE("Fields at points and far away match the series", "[parallel]") {
  constexpr double kappa = 25;
  constexpr double tolerance = 1e-6;
  const Scalar height(1.5, 0.2);
  const Volume volume(PETSC_COMM_WORLD, kappa, {-0.5, 0.5, -0.45, 0.6}, Bump{height});
  const OwnedMat mat = volume.lippmann_schwinger();
  const Owned<KSP> ksp = hodlr_solver(mat.get());
  CHECK(far_field_error(volume.get(), ksp, kappa, height) < tolerance);

  // In the medium, among dropped leaves, and outside the domain. The first of several ranks asks for none.
  std::vector<Position> points{{0.03, -0.02 * (1 + rank_in())}, {0.47, 0.55}, {-3, 40.0 + rank_in()}};
  if (rank_in() == 0 && !is_last_rank()) points.clear();
  const auto check_field = [&](Vec density, const Series& series) {
    const Values values = volume.evaluate(density, points);
    REQUIRE(values.size() == points.size());
    if (!points.empty()) CHECK(error(values, series.scattered(points)) < tolerance);
  };
  check_field(scatter(volume.get(), ksp, -2), Series(kappa, height, -2));

  const Owned<Vec> incident = vector_for(mat.get());
  const Owned<Vec> rhs = vector_for(mat.get());
  const Owned<Vec> density = vector_for(mat.get());
  volume.point_source({1.2, 0.9}, incident);
  call(DafmmMatRightHandSide(mat.get(), incident, rhs));
  call(KSPSolve(ksp, rhs, density));
  check_field(density, Series(kappa, height, std::atan2(0.9, 1.2), 1.5));
}

TEST_CASE("Nodes, weights and V are in the order of the vectors", "[parallel]") {
  constexpr double kappa = 15;
  const Bump bump{1, {0.04, -0.03}};
  const Volume volume(PETSC_COMM_WORLD, kappa, unit_domain, bump, {.largest_contrast = 1});
  const OwnedMat v = volume.potential();
  const auto at_nodes = [&](const std::function<Scalar(Position, double)>& function) {
    const Owned<Vec> vec = vector_for(v.get());
    PetscScalar* local = nullptr;
    call(VecGetArray(vec, &local));
    for (std::size_t k = 0; k < volume.nodes().size(); ++k)
      local[k] = function(volume.nodes()[k], volume.weights()[k]);
    call(VecRestoreArray(vec, &local));
    return gather(vec);
  };
  const Values u = at_nodes([&](Position x, double) { return bump(x[0], x[1]); });
  const Values weights = at_nodes([](Position, double weight) { return weight; });
  CHECK(std::abs(inner(Values(u.size(), 1), weights) - 1.0) < 1e-12);
  CHECK(std::abs(inner(u, weights) * 160.0 / std::numbers::pi - 1.0) < 1e-6);

  // V inverts -(Laplacian + kappa^2) on functions of compact support. The grid resolves u itself to 1e-6, and
  // its second derivatives less well.
  const Values source = at_nodes([&](Position x, double) {
    const double square = std::pow(x[0] - bump.centre[0], 2) + std::pow(x[1] - bump.centre[1], 2);
    return (640 - 320 * 320 * square - kappa * kappa) * bump(x[0], x[1]);
  });
  CHECK(error(product(v.get(), source), u) < 1e-4);

  const Owned<Vec> field = vector_for(v.get());
  volume.plane_wave(7, field);
  CHECK(error(gather(field), at_nodes([&](Position x, double) {
                return std::polar(1.0, kappa * (x[0] * std::cos(7) + x[1] * std::sin(7)));
              })) < 1e-13);
}

TEST_CASE("A point source in the medium refines the grid and obeys reciprocity", "[parallel]") {
  constexpr double kappa = 15;
  constexpr double tolerance = 1e-5;
  const Position source{0.03, 0.05};
  const Volume volume(PETSC_COMM_WORLD, kappa, unit_domain, Bump{},
                      {.tolerance = tolerance, .point_sources = {source}});
  const OwnedMat mat = volume.lippmann_schwinger();
  CHECK(rows_of(mat.get()) > rows_of(potential(bump_volume(kappa, tolerance, {}))));
  const Owned<Vec> rhs = vector_for(mat.get());
  const Owned<Vec> density = vector_for(mat.get());
  volume.point_source(source, rhs);
  call(DafmmMatRightHandSide(mat.get(), rhs, rhs));
  call(KSPSolve(hodlr_solver(mat.get()), rhs, density));
  CHECK(error(volume.evaluate(density, std::vector{Position{2, 0}}),
              Series(kappa, 1.5, 0, 2).scattered({source})) < tolerance);
}

TEST_CASE("A new contrast on the same support needs no new grid", "[parallel]") {
  constexpr double kappa = 20;
  constexpr double tolerance = 1e-5;
  const Volume volume(PETSC_COMM_WORLD, kappa, unit_domain, Bump{1.5}, {.tolerance = tolerance});
  const OwnedMat mat = volume.lippmann_schwinger();
  const OwnedMat untouched = volume.lippmann_schwinger();
  const Owned<KSP> ksp = hodlr_solver(mat.get());
  const Owned<Vec> q = vector_for(mat.get());
  const Owned<Vec> stored = vector_for(mat.get());
  for (const Scalar height : {Scalar(1.2, 0.5), Scalar(-0.6), Scalar(0.01)}) {
    CAPTURE(height);
    call(MatShift(mat.get(), 3));
    volume.sample_contrast(Bump{height}, q);
    call(DafmmMatSetContrast(mat.get(), q));
    call(DafmmMatGetContrast(mat.get(), stored));
    CHECK(gather(stored) == gather(q));
    CHECK(far_field_error(volume.get(), ksp, kappa, height) < tolerance);
  }
  CHECK(far_field_error(volume.get(), hodlr_solver(untouched.get()), kappa, 1.5) < tolerance);

  // Inverse problems often start from nothing.
  call(VecZeroEntries(q));
  call(DafmmMatSetContrast(mat.get(), q));
  const Values b = random_values(rows_of(mat.get()), 2);
  for (const double hodlr_tolerance : {0.0, 1e-2, 1e-8})
    CHECK(error(solve(hodlr_solver(mat.get(), KSPPREONLY, hodlr_tolerance), b), b) < 1e-12);
}

TEST_CASE("A contrast may move onto empty leaves only if they were kept", "[parallel]") {
  constexpr double kappa = 20;
  constexpr double tolerance = 1e-4;
  const Bump first = GENERATE(Bump{1.5, {0.45, 0.45}}, Bump{0});
  CAPTURE(first.height);
  Bump moved;

  const Owned<DafmmVolume> dropped = bump_volume(kappa, tolerance, first);
  const Owned<Vec> few = vector_for(potential(dropped));
  CHECK_THAT(error_of([&] { return DafmmVolumeSampleContrast(dropped, sample_bump, &moved, few); },
                      PETSC_ERR_USER_INPUT),
             has_text("DafmmVolumeKeepEmptyLeaves"));

  // No grid can know how narrow later features will be, so the order is set to resolve this one.
  const ScopedOptions options{{"-grid_order", "20"}};
  const Volume kept(PETSC_COMM_WORLD, kappa, unit_domain, first,
                    {.tolerance = tolerance, .largest_contrast = 1.5});
  const OwnedMat mat = kept.lippmann_schwinger();
  const Owned<Vec> q = vector_for(mat.get());
  kept.sample_contrast(moved, q);
  call(DafmmMatSetContrast(mat.get(), q));
  CHECK(far_field_error(kept.get(), hodlr_solver(mat.get()), kappa, moved.height) < tolerance);
}

TEST_CASE("An empty medium scatters nothing", "[parallel]") {
  const Volume volume(PETSC_COMM_WORLD, 10, unit_domain, Bump{0});
  const Owned<Vec> density = scatter(volume.get(), hodlr_solver(volume.lippmann_schwinger().get()), 0);
  CHECK(volume.evaluate(density, std::vector{Position{0.1, 0.2}}) == Values{0});
  CHECK(volume.far_field(density, std::array{1.0}) == Values{0});
}

}  // namespace dafmm::test
