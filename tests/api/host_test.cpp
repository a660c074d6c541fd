// Life inside another program: its communicators, its options and its block systems.
#include "api/problems.hpp"

namespace dafmm::test {
namespace {

std::string all_options() {
  char* text = nullptr;
  call(PetscOptionsGetAll(nullptr, &text));
  std::string copy = text;
  call(PetscFree(text));
  return copy;
}

}  // namespace

TEST_CASE("Two Mats are the blocks of a MatNest under a field split", "[parallel]") {
  const Owned<Mat> medium = example(Kind::lippmann_schwinger);
  const Owned<Mat> layer = example(Kind::callback);
  const std::array dense{&dense_example(Kind::lippmann_schwinger), &dense_example(Kind::callback)};

  // The first unknown of the medium acts on every row of the layer.
  PetscInt rows = 0;
  PetscInt columns = 0;
  PetscInt first = 0;
  Owned<Mat> coupling;
  call(MatGetLocalSize(layer, &rows, nullptr));
  call(MatGetLocalSize(medium, &columns, nullptr));
  call(MatGetOwnershipRange(layer, &first, nullptr));
  call(MatCreateAIJ(PETSC_COMM_WORLD, rows, columns, PETSC_DETERMINE, PETSC_DETERMINE, 1, nullptr, 1, nullptr,
                    coupling.receive()));
  for (PetscInt i = 0; i < rows; ++i) call(MatSetValue(coupling, first + i, 0, 1, INSERT_VALUES));
  call(MatAssemblyBegin(coupling, MAT_FINAL_ASSEMBLY));
  call(MatAssemblyEnd(coupling, MAT_FINAL_ASSEMBLY));
  const std::array<Mat, 4> blocks{medium, nullptr, coupling, layer};
  Owned<Mat> nest;
  call(MatCreateNest(PETSC_COMM_WORLD, 2, nullptr, 2, nullptr, blocks.data(), nest.receive()));

  const ScopedOptions options({{"-pc_type", "fieldsplit"},
                               {"-ksp_rtol", "1e-10"},
                               {"-fieldsplit_0_pc_type", "hodlr"},
                               {"-fieldsplit_0_pc_hodlr_tol", "1e-7"},
                               {"-fieldsplit_1_pc_type", "hodlr"},
                               {"-fieldsplit_1_pc_hodlr_tol", "1e-8"}});
  Owned<KSP> ksp;
  call(KSPCreate(PETSC_COMM_WORLD, ksp.receive()));
  call(KSPSetOperators(ksp, nest, nest));
  call(KSPSetFromOptions(ksp));
  std::array<IS, 2> fields{};
  call(MatNestGetISs(nest, fields.data(), nullptr));
  for (IS field : fields) call(PCFieldSplitSetIS(pc_of(ksp), nullptr, field));

  const Values b = random_values(rows_of(nest), 2);
  const auto part = [&](const Values& all, int field) {
    const Owned<Vec> whole = vector_for(nest, all);
    Vec piece = nullptr;
    call(VecGetSubVector(whole, fields.at(field), &piece));
    Values values = gather(piece);
    call(VecRestoreSubVector(whole, fields.at(field), &piece));
    return values;
  };
  const Values x = solve(ksp, b);
  CHECK(iterations_of(ksp) <= 3);
  CHECK(error(dense[0]->times(part(x, 0)), part(b, 0)) < example_tolerance);
  CHECK(error(combine(1, dense[1]->times(part(x, 1)), part(x, 0)[0], Values(dense[1]->size, 1)), part(b, 1)) <
        example_tolerance);
  CHECK_THAT(printed_by([&](PetscViewer viewer) { return KSPView(ksp, viewer); }),
             has_text("double precision, tolerance 1e-07") && has_text("double precision, tolerance 1e-08"));
}

TEST_CASE("Sub-communicators solve different problems, beside one on all ranks", "[parallel]") {
  const Owned<Mat> shared = example(Kind::helmholtz);
  const int colour = rank_in() % 2;
  MPI_Comm half = MPI_COMM_NULL;
  MPI_Comm_split(PETSC_COMM_WORLD, colour, -rank_in(), &half);
  const double kappa = 12 + 5 * colour;
  const Owned<DafmmVolume> volume = bump_volume(kappa, 1e-4, {}, half);
  const Owned<Mat> layer = example(Kind::callback, half);
  // The objects have their own copies.
  MPI_Comm_free(&half);

  const Values x = random_values(rows_of(shared), 2);
  const Values b = random_values(rows_of(layer), 3);
  CHECK(far_field_error(volume, hodlr_solver(lippmann_schwinger(volume)), kappa, 1.5) < 1e-4);
  CHECK(error(product(shared, x), dense_example(Kind::helmholtz).times(x)) < example_tolerance);
  CHECK(error(dense_example(Kind::callback).times(solve(hodlr_solver(layer), b)), b) < example_tolerance);
}

TEST_CASE("A grid of one leaf leaves the other ranks with nothing", "[parallel]") {
  const ScopedOptions options{{"-grid_rule", "contrast"}, {"-grid_order", "12"}};
  const auto solve_on = [](MPI_Comm comm) {
    const Volume volume(comm, 3, unit_domain, [](double, double) { return 1; });
    CHECK(volume.nodes().size() % 144 == 0);
    const OwnedMat mat = volume.lippmann_schwinger();
    REQUIRE(rows_of(mat.get()) == 144);
    Values fields;
    for (const double tolerance : {0.0, 1e-8}) {
      const Owned<Vec> density = scatter(volume.get(), hodlr_solver(mat.get(), KSPGMRES, tolerance), 0);
      fields.push_back(volume.evaluate(density, std::vector{Position{0.1, 0.2}})[0]);
      fields.push_back(volume.far_field(density, std::array{1.0})[0]);
    }
    return fields;
  };
  CHECK(error(solve_on(PETSC_COMM_WORLD), solve_on(PETSC_COMM_SELF)) < 1e-9);
}

TEST_CASE("Each instance reads the options under its own prefix, and none is changed", "[parallel]") {
  const ScopedOptions options({{"-left_grid_order", "5"},
                               {"-left_mat_dafmm_tol", "1e-3"},
                               {"-right_mat_dafmm_tol", "1e-4"},
                               {"-mat_dafmm_tol", "1e-5"},
                               {"-grid_order", "6"},
                               {"-host_option", "1"}});
  const std::string before = all_options();
  const Volume left(PETSC_COMM_WORLD, 10, unit_domain, Bump{}, {.tolerance = 1e-2, .prefix = "left_"});
  const Volume plain(PETSC_COMM_WORLD, 10, unit_domain, Bump{}, {.tolerance = 1e-2});
  PointProblem points{10, random_places(100)};
  const Owned<Mat> right = points.mat(1e-9, "right_");
  const auto view = [](Mat mat) {
    return printed_by([&](PetscViewer viewer) { return MatView(mat, viewer); });
  };
  CHECK_THAT(view(left.potential().get()),
             has_text("(left_)") && has_text("5 x 5") && has_text("tolerance 0.001"));
  CHECK_THAT(view(plain.potential().get()), has_text("6 x 6") && has_text("tolerance 1e-05"));
  CHECK_THAT(view(right), has_text("(right_)") && has_text("tolerance 0.0001"));

  scatter(left.get(), hodlr_solver(left.lippmann_schwinger().get()), 0);
  CHECK(all_options() == before);
  PetscBool used = PETSC_TRUE;
  call(PetscOptionsUsed(nullptr, "host_option", &used));
  CHECK(used == PETSC_FALSE);
}

}  // namespace dafmm::test
