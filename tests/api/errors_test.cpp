// Mistakes and failures on one rank become the same error on all, and leave the objects usable.
#include "api/failures.hpp"
#include "api/problems.hpp"

namespace dafmm::test {
namespace {

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

}  // namespace

TEST_CASE("A contrast callback may fail on one rank at any stage", "[parallel]") {
  const std::string rule = GENERATE("solution", "contrast");
  CAPTURE(rule);
  const ScopedOptions options{{"-grid_rule", rule}, {"-grid_feature_size", "0.02"}};
  Fuse fuse;
  // The jump takes the set-up through its projections.
  const auto contrast = [&](double x, double y) {
    fuse.burn();
    return Bump{}(x, y) * (x > 0.07 && rule == "solution" ? 0.5 : 1);
  };
  const auto build = [&] { return Volume(PETSC_COMM_WORLD, 10, unit_domain, contrast, {.tolerance = 1e-2}); };
  fuse.check_each_stage(build, 8);
  const Volume volume = build();
  const Owned<Vec> q = vector_for(volume.potential().get());
  fuse.check_each_stage([&] { volume.sample_contrast(contrast, q); }, 2);
}

TEST_CASE("An entries callback may fail on one rank at any stage", "[parallel]") {
  const std::vector<Position> places = random_places(500);
  Fuse fuse;
  const auto entry = [&](PetscInt i, Position x, PetscInt j, Position y) {
    fuse.burn();
    return i == j ? 500 : 1 / (0.1 + std::pow(x[0] - y[0], 2) + std::pow(x[1] - y[1], 2));
  };
  const auto build = [&] { return kernel_mat(PETSC_COMM_WORLD, 1, 1e-3, uneven_share(places), entry); };
  fuse.check_each_stage(build, 8);

  const OwnedMat mat = build();
  const Owned<Vec> diagonal = vector_for(mat.get());
  fuse.check_each_stage([&] { call(MatGetDiagonal(mat.get(), diagonal)); }, 1);

  const Owned<KSP> ksp = hodlr_solver(mat.get());
  const auto set_up_again = [&] {
    call(MatShift(mat.get(), 1e-12));
    call(PCSetUp(pc_of(ksp)));
  };
  fuse.check_each_stage(set_up_again, 8);
  // PETSc takes the failed set-up for done, since the Mat has not changed.
  const Values b = random_values(500, 2);
  CHECK(error(product(mat.get(), solve(ksp, b)), b) < 1e-9);
}

TEST_CASE("A C callback's bare code comes back, and the set-up can be tried again", "[parallel]") {
  const Owned<DafmmVolume> volume = new_volume(10, 1e-3);
  const auto bare = [](PetscInt, const PetscReal*, PetscScalar*, void*) {
    return static_cast<PetscErrorCode>(on_last_rank<int>(PETSC_ERR_FILE_READ, 0));
  };
  const auto undefined = [](PetscInt count, const PetscReal*, PetscScalar* q, void*) {
    std::fill_n(q, count, on_last_rank(not_a_number, 1.0));
    return static_cast<PetscErrorCode>(0);
  };
  check_refused([&] { return DafmmVolumeSetUp(volume, undefined, nullptr); }, "contrast is not finite");
  check_refused([&] { return DafmmVolumeSetUp(volume, bare, nullptr); }, "failed with code",
                PETSC_ERR_FILE_READ);
  Bump bump;
  call(DafmmVolumeSetUp(volume, sample_bump, &bump));
  CHECK(far_field_error(volume, hodlr_solver(lippmann_schwinger(volume)), 10, bump.height) < 1e-3);
}

TEST_CASE("Bad arguments for a volume are refused", "[parallel]") {
  const auto create = [](double kappa, std::array<PetscReal, 4> domain, MPI_Comm comm = PETSC_COMM_WORLD) {
    Owned<DafmmVolume> made;
    return DafmmVolumeCreate(comm, kappa, domain.data(), made.receive());
  };
  for (const double kappa : {0.0, -1.0, not_a_number, HUGE_VAL})
    check_refused([&] { return create(on_last_rank(kappa, 1.0), unit_domain); }, "kappa must");
  check_refused([&] { return create(1, {0, 1, 1, 1}); }, "ymin < ymax");
  check_refused([&] { return create(1, {0, not_a_number, 0, 1}); }, "not finite");
  check_refused([&] { return create(1, {1e13, 1e13 + 1, 0, 1}); }, "double precision");
  check_refused([&] { return create(1, unit_domain, MPI_COMM_NULL); }, "comm", PETSC_ERR_ARG_NULL);
  if (size_of() > 1) check_refused([&] { return create(1 + rank_in(), unit_domain); }, "same on every rank");

  const Owned<DafmmVolume> volume = new_volume(10, 1e-2);
  Owned<Mat> early;
  Bump bump;
  check_refused([&] { return DafmmVolumeSetTolerance(nullptr, 0.1); }, "volume", PETSC_ERR_ARG_NULL);
  check_refused([&] { return DafmmVolumeSetTolerance(volume, on_last_rank(1.0, 0.1)); }, "tolerance");
  check_refused([&] { return DafmmVolumeKeepEmptyLeaves(volume, 0); }, "largest contrast");
  check_refused([&] { return DafmmVolumeAddPointSource(volume, 0, HUGE_VAL); }, "point source");
  check_refused([&] { return DafmmVolumeSetOptionsPrefix(volume, "-a_"); }, "dash");
  check_refused([&] { return DafmmVolumeCreatePotential(volume, early.receive()); }, "SetUp",
                PETSC_ERR_ORDER);
  check_refused([&] { return DafmmVolumeSetUp(volume, nullptr, nullptr); }, "contrast", PETSC_ERR_ARG_NULL);
  {
    const ScopedOptions options{{"-grid_order", on_last_rank("many", "6")}};
    check_refused([&] { return DafmmVolumeSetUp(volume, sample_bump, &bump); }, "-grid_order");
  }
  if (size_of() > 1) {
    const ScopedOptions options{{"-grid_order", on_last_rank("5", "6")}};
    check_refused([&] { return DafmmVolumeSetUp(volume, sample_bump, &bump); }, "same on every rank");
  }
  call(DafmmVolumeSetUp(volume, sample_bump, &bump));
  check_refused([&] { return DafmmVolumeSetTolerance(volume, 0.1); }, "already set up", PETSC_ERR_ORDER);

  const Owned<Mat> mat = lippmann_schwinger(volume);
  const Owned<Vec> good = vector_for(mat);
  PetscInt count = 0;
  Owned<Vec> longer;
  call(DafmmVolumeGetNodes(volume, &count, nullptr, nullptr));
  call(VecCreateMPI(PETSC_COMM_WORLD, count + on_last_rank(1, 0), PETSC_DETERMINE, longer.receive()));
  check_refused([&] { return DafmmVolumePlaneWave(volume, 0, longer); }, "MatCreateVecs", PETSC_ERR_ARG_SIZ);
  check_refused([&] { return DafmmMatSetContrast(mat, longer); }, "MatCreateVecs", PETSC_ERR_ARG_SIZ);
  check_refused([&] { return DafmmMatRightHandSide(mat, good, nullptr); }, "rhs", PETSC_ERR_ARG_NULL);
  check_refused([&] { return DafmmMatSetContrast(potential(volume), good); }, "no contrast");
  check_refused([&] { return DafmmMatSetContrast(mat, vector_for(mat, Values(rows_of(mat), HUGE_VAL))); },
                "not finite");
  const Position point{on_last_rank(not_a_number, 0.0), 0};
  PetscScalar value = 0;
  check_refused([&] { return DafmmVolumeEvaluate(volume, good, 1, point.data(), &value); }, "not finite");
  check_refused([&] { return DafmmVolumeEvaluate(volume, good, -1, point.data(), &value); }, "negative");
  check_refused([&] { return DafmmVolumeFarField(volume, good, 1, point.data(), &value); }, "angle");
}

TEST_CASE("Bad arguments for point matrices and the PC are refused", "[parallel]") {
  const auto create = [](double kappa, double tolerance, const PetscReal* point) {
    Owned<Mat> made;
    return DafmmMatCreateHelmholtz(PETSC_COMM_WORLD, nullptr, kappa, tolerance, 1, point, made.receive());
  };
  const Position good{0, 1.0 * rank_in()};
  const Position bad{0, on_last_rank(HUGE_VAL, 0.0)};
  check_refused([&] { return create(0, 1e-6, good.data()); }, "kappa must");
  check_refused([&] { return create(1, 0, good.data()); }, "tolerance");
  check_refused([&] { return create(1, 1e-6, bad.data()); }, "not finite");
  check_refused([&] { return create(1, 1e-6, nullptr); }, "points", PETSC_ERR_ARG_NULL);
  if (size_of() > 1) {
    const ScopedOptions options{{"-mat_dafmm_pivots", on_last_rank("per_box", "shared")}};
    check_refused([&] { return create(1, 1e-6, good.data()); }, "same on every rank");
  }

  PointProblem problem{1, random_places(20),
                       [](Index i, Place, Index j, Place) { return i == 17 && j == 3 ? not_a_number : 0.0; }};
  const auto build = [&] {
    problem.mat(1e-6);
    return static_cast<PetscErrorCode>(0);
  };
  check_refused(build, "row 17, column 3 is not finite");
  {
    const ScopedOptions options{{"-mat_dafmm_pivots", "shared"}};
    check_refused(build, "built-in");
  }

  problem.entry = [](Index, Place, Index, Place) { return 0.0; };
  const Owned<Mat> zero = problem.mat(1e-6);
  const Owned<KSP> ksp = hodlr_solver(zero);
  PC pc = pc_of(ksp);
  check_refused([&] { return PCSetUp(pc); }, "singular");
  check_refused([&] { return DafmmPCSetHodlr(pc, -1, 0); }, "tolerance");
  check_refused([&] { return DafmmPCSetHodlr(pc, 0, on_last_rank(-1, 0)); }, "rank");
  {
    const ScopedOptions options{{"-pc_hodlr_grid", "coarse"}};
    check_refused([&] { return PCSetUp(pc); }, "needs the Lippmann-Schwinger operator");
  }
  {
    const ScopedOptions options{{"-pc_hodlr_rank", on_last_rank("0", "5")}};
    check_refused([&] { return PCSetUp(pc); }, "-pc_hodlr_rank");
  }
  if (size_of() > 1) {
    const ScopedOptions options{{"-pc_hodlr_rank", on_last_rank("4", "5")}};
    check_refused([&] { return PCSetUp(pc); }, "same on every rank");
  }
  Owned<Mat> foreign;
  call(MatCreateConstantDiagonal(PETSC_COMM_WORLD, 2, 2, PETSC_DETERMINE, PETSC_DETERMINE, 1,
                                 foreign.receive()));
  check_refused([&] { return KSPSetUp(hodlr_solver(foreign)); }, "made by dafmm");
  check_refused([&] { return DafmmMatGetContrast(foreign, vector_for(foreign)); }, "not made by dafmm");
}

}  // namespace dafmm::test
