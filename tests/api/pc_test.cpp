// The HODLR PCShell, alone and under PETSc's solvers.
#include "api/problems.hpp"

namespace dafmm::test {

TEST_CASE("The PC's transposed and block forms agree with its plain one", "[parallel]") {
  const auto [kind, grid] = GENERATE(table<Kind, std::string>(
      {{Kind::lippmann_schwinger, "coarse"}, {Kind::lippmann_schwinger, "full"}, {Kind::callback, "auto"}}));
  CAPTURE(kind, grid);
  const Owned<Mat> mat = example(kind);
  const ScopedOptions options{{"-pc_hodlr_grid", grid}};
  const Values x = random_values(rows_of(mat), 2);
  const Values y = random_values(rows_of(mat), 3);
  Values conjugate = y;
  for (Scalar& value : conjugate) value = std::conj(value);

  for (const double tolerance : {0.05, 0.005}) {
    const Owned<KSP> ksp = hodlr_solver(mat, KSPGMRES, tolerance);
    const Values image = precondition(pc_of(ksp), x);
    const Values back = precondition(pc_of(ksp), conjugate, Form::transposed);
    Scalar pairing = 0;
    for (std::size_t k = 0; k < x.size(); ++k) pairing += x[k] * back[k];
    CHECK(std::abs(inner(image, y) - pairing) < 1e-11 * norm(image) * norm(y));

    const Owned<Mat> block = block_for(mat, {y, y, y});
    call(PCMatApply(pc_of(ksp), block_for(mat, {x, y, x}), block));
    CHECK(error(column_of(block, 1), precondition(pc_of(ksp), y)) < 1e-10);
    CHECK(error(column_of(block, 2), image) < 1e-10);
  }
}

TEST_CASE("Krylov methods solve with the PC, and much sooner than without", "[parallel]") {
  const Kind kind = GENERATE(Kind::lippmann_schwinger, Kind::callback);
  CAPTURE(kind);
  const Owned<Mat> mat = example(kind);
  const Dense& dense = dense_example(kind);
  const Values b = random_values(dense.size, 2);
  constexpr double bound = example_tolerance;

  using Method = std::pair<KSPType, Form>;
  for (const Method& method : {Method{KSPGMRES, Form::plain},
                               {KSPGMRES, Form::transposed},
                               {KSPFGMRES, Form::plain},
                               {KSPBICG, Form::plain}}) {
    const KSPType type = method.first;
    const Form form = method.second;
    const Owned<KSP> ksp = hodlr_solver(mat, type);
    call(PCSetType(pc_of(ksp), PCNONE));
    solve(ksp, b, form);
    const Index unaided = iterations_of(ksp);
    call(DafmmPCSetHodlr(pc_of(ksp), 1e-3, 0));
    const double residual = error(dense.times(solve(ksp, b, form), form), b);
    INFO(std::string(type) + (form == Form::plain ? "" : ", transposed"));
    CHECK(residual < bound);
    CHECK(iterations_of(ksp) <= unaided / 2);
  }

  const std::vector<Values> columns{b, random_values(dense.size, 3)};
  const Owned<Mat> solutions = block_for(mat, columns);
  call(KSPMatSolve(hodlr_solver(mat), block_for(mat, columns), solutions));
  for (const Index j : {0, 1}) CHECK(error(dense.times(column_of(solutions, j)), columns[j]) < bound);
}

TEST_CASE("A tight factorisation is a direct solver, and follows shifts and scales", "[parallel]") {
  const Kind kind = GENERATE(Kind::lippmann_schwinger, Kind::potential, Kind::helmholtz, Kind::callback);
  CAPTURE(kind);
  const Owned<Mat> mat = example(kind);
  const Dense& dense = dense_example(kind);
  const Values b = random_values(dense.size, 2);
  const Owned<KSP> ksp = hodlr_solver(mat, KSPPREONLY, 1e-11);
  // The error of the solver, as a change of the matrix.
  const auto backward_error = [&](const Values& x, Form form, Scalar scale, Scalar shift) {
    const Values residual = combine(1, combine(scale, dense.times(x, form), scale * shift, x), -1, b);
    return norm(residual) / (std::abs(scale) * norm(dense.entries) / std::sqrt(dense.size) * norm(x));
  };
  // On a grid the dense matrix has the error of the product.
  const double bound = kind == Kind::helmholtz || kind == Kind::callback ? 1e-10 : example_tolerance;
  CHECK(backward_error(solve(ksp, b), Form::plain, 1, 0) < bound);

  const Scalar shift = Scalar(0.3, 0.4) * norm(dense.times(b)) / norm(b);
  const Scalar scale(-2e-3, 1e-3);
  call(MatShift(mat, shift));
  CHECK(backward_error(solve(ksp, b, Form::transposed), Form::transposed, 1, shift) < bound);
  call(MatScale(mat, scale));
  const Owned<Mat> solutions = block_for(mat, {b, b});
  call(KSPMatSolve(ksp, block_for(mat, {b, b}), solutions));
  CHECK(backward_error(column_of(solutions, 1), Form::plain, scale, shift) < bound);
}

TEST_CASE("The coarse PC follows a scale and a new contrast, unless it is reused", "[parallel]") {
  const Owned<Mat> mat = example(Kind::lippmann_schwinger);
  const Owned<KSP> ksp = hodlr_solver(mat);
  const Values x = random_values(rows_of(mat), 2);
  const Values first = precondition(pc_of(ksp), x);
  call(MatScale(mat, 4));
  const Values scaled = precondition(pc_of(ksp), x);
  CHECK(error(combine(4, scaled, 0, x), first) < 1e-12);

  const Owned<Vec> q = vector_for(mat);
  call(DafmmMatGetContrast(mat, q));
  call(VecScale(q, 2));
  call(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
  call(DafmmMatSetContrast(mat, q));
  CHECK(precondition(pc_of(ksp), x) == scaled);
  call(KSPSetReusePreconditioner(ksp, PETSC_FALSE));
  const Values renewed = precondition(pc_of(ksp), x);
  CHECK(renewed == precondition(pc_of(hodlr_solver(mat)), x));
  CHECK(error(renewed, first) > 0.01);
}

TEST_CASE("PCView shows the settings, and options override the program's", "[parallel]") {
  const Owned<Mat> mat = example(Kind::lippmann_schwinger);
  const Owned<KSP> ksp = hodlr_solver(mat, KSPGMRES, 0.02, 7);
  const auto view = [&] { return printed_by([&](PetscViewer viewer) { return KSPView(ksp, viewer); }); };
  CHECK_THAT(view(), has_text("HODLR") && !has_text("ranks per level"));
  call(KSPSetUp(ksp));
  CHECK_THAT(view(), has_text("rank 7, tolerance 0.02") && has_text("ranks per level") && has_text("memory"));

  const ScopedOptions options(
      {{"-inner_pc_type", "hodlr"}, {"-inner_pc_hodlr_rank", "5"}, {"-pc_hodlr_tol", "0.5"}});
  call(KSPSetOptionsPrefix(ksp, "inner_"));
  call(KSPSetFromOptions(ksp));
  call(PCSetUp(pc_of(ksp)));
  CHECK_THAT(view(), has_text("rank 5, tolerance 0.02"));
}

}  // namespace dafmm::test
