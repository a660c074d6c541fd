#include "petsc/block_system.hpp"
#include "support/catch.hpp"

#include "parallel/arrays.hpp"
#include "petsc/ksp_reset.hpp"
#include "petsc/mat_shell.hpp"
#include "petsc/pc_shell.hpp"
#include "support/grids.hpp"
#include "support/reference.hpp"
#include "support/trees.hpp"

namespace dafmm::petsc {
namespace {

TEST_CASE("one KSP solves blocks of any width in turn, on the same factors", "[parallel]") {
  const auto grid = test::grid_on(test::uniform_leaves(2), 6, grid::BasisKind::legendre, 6);
  const Index rows = grid->local_size();
  const kernel::Operator parts{kernel::volume_kernel(grid, {1e-10, {}}), 1, Vector::Constant(rows, -36)};
  const Handle<Mat> matrix = make_shell(parts);
  Handle<KSP> ksp;
  check(KSPCreate(grid->comm.get(), ksp.receive()));
  check(KSPSetTolerances(ksp, 1e-11, 0, PETSC_DEFAULT, 50));
  PC borrowed = nullptr;
  check(KSPGetPC(ksp, &borrowed));
  const Handle<PC> pc = Handle<PC>::share(borrowed);
  use_hodlr(pc);
  check(KSPSetOperators(ksp, matrix, matrix));
  const std::shared_ptr<const direct::Factors> factors = direct::factor(parts, {});
  give_factors(pc, factors, "");

  for (const Index copies : {3, 1, 2}) {
    reset_with(ksp, copies > 1 ? block_preconditioner(matrix, pc, copies) : Handle<PC>::share(pc));
    const Matrix wanted = test::random_matrix(rows, copies, copies);
    Matrix given(rows, copies);
    parts.apply(wanted, given, false);
    Mat system = nullptr;
    Handle<Vec> x;
    Handle<Vec> b;
    check(KSPGetOperators(ksp, &system, nullptr));
    check(MatCreateVecs(system, x.receive(), b.receive()));
    WriteArray(b).view() = given.reshaped();
    check(KSPSolve(ksp, b, x));
    CHECK(test::relative_error(Matrix(ReadArray(x).view()), wanted.reshaped()) < 1e-8);
    CHECK(factors.use_count() == 2);
  }
}

}  // namespace
}  // namespace dafmm::petsc
