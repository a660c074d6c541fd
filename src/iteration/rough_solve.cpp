// The solves for the error estimate, which need a digit or two.
#include "iteration/iteration.hpp"
#include "iteration/ksp_tools.hpp"
#include "parallel/arrays.hpp"
#include "petsc/block_system.hpp"
#include "petsc/mat_shell.hpp"
#include "tuning/solve.hpp"

namespace dafmm::iteration {
namespace {

template <class Object>
PetscErrorCode apply_function(PC pc, Object x, Object y) {
  return guarded("PCApply_Estimate", [&] {
    std::function<Matrix(const Matrix&)>* function = nullptr;
    check(PCShellGetContext(pc, &function));
    WriteArray(y).view() = (*function)(ReadArray(x).view());
  });
}

}  // namespace

std::pair<Matrix, bool> Iteration::solve_roughly(Mat matrix, PC pc, const Matrix& right_hand_sides,
                                                 double goal) const {
  // A solver of its own, so that the user's monitors and views see only the real solves.
  Handle<KSP> ksp;
  check(KSPCreate(comm_.get(), ksp.receive()));
  check(KSPSetOptionsPrefix(ksp, (krylov_.prefix() + "dafmm_estimate_").c_str()));
  // The flexible form spares the last application of the preconditioner, and keeps twice the vectors.
  const bool is_flexible = experience_.longest_solve <= tuning::longest_flexible_solve;
  const bool is_brief = is_flexible && goal >= tuning::brief_residual;
  const auto use_gmres = [&] {
    check(KSPSetType(ksp, is_flexible ? KSPFGMRES : KSPGMRES));
    check(KSPGMRESSetRestart(ksp,
                             std::min(krylov_.restart(), tuning::rough_restart(experience_.longest_solve))));
    check(KSPSetPCSide(ksp, PC_RIGHT));
  };
  // Our factors leave so little of the scalar equation that a trial needs no basis, which would cost more to
  // allocate than to use.
  const bool is_stationary = is_brief && factors_ != nullptr && !petsc::shell_operator(matrix).flux;
  is_stationary ? check(KSPSetType(ksp, KSPRICHARDSON)) : use_gmres();
  check(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  check(KSPSetTolerances(ksp, goal, 0, PETSC_DEFAULT,
                         is_brief ? tuning::rough_trial : tuning::most_iterations));
  const Index columns = right_hand_sides.cols();
  check(
      KSPSetPC(ksp, columns > 1 ? petsc::block_preconditioner(matrix, pc, columns) : Handle<PC>::share(pc)));
  Mat system = nullptr;
  check(KSPGetOperators(ksp, &system, nullptr));
  Handle<Vec> x;
  Handle<Vec> b;
  check(MatCreateVecs(system, x.receive(), b.receive()));
  WriteArray(b).view() = right_hand_sides.reshaped();
  Handle<PC> empty;
  check(PCCreate(comm_.get(), empty.receive()));
  const auto run = [&] {
    if (const PetscErrorCode code = KSPSetUp(ksp); code != 0) {
      // PETSc crashes in destroying a flexible GMRES whose first vectors it could not allocate. Left behind,
      // it must not keep the factors alive.
      if (is_flexible && KSPSetPC(ksp, empty) == 0) ksp.release();
      check(code);
    }
    run_ksp(ksp, b, x);
  };
  run();
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  check(KSPGetConvergedReason(ksp, &reason));
  if (is_brief && (reason == KSP_DIVERGED_ITS || reason == KSP_DIVERGED_DTOL)) {
    if (is_stationary) use_gmres();
    check(KSPSetTolerances(ksp, goal, 0, PETSC_DEFAULT, tuning::most_iterations));
    check(KSPSetInitialGuessNonzero(ksp, reason == KSP_DIVERGED_ITS ? PETSC_TRUE : PETSC_FALSE));
    run();
    check(KSPGetConvergedReason(ksp, &reason));
  }
  PetscReal residual = 0;
  check(KSPGetResidualNorm(ksp, &residual));
  Matrix solution = Eigen::Map<const Matrix>(ReadArray(x).view().data(), right_hand_sides.rows(), columns);
  if (reason <= 0 || residual > 0) return {std::move(solution), reason > 0};
  // A breakdown is reported as a residual of zero.
  Matrix products(solution.rows(), columns);
  petsc::shell_operator(matrix).apply(solution, products, false);
  return {std::move(solution), column_norms(comm_, right_hand_sides - products).norm() <=
                                   goal * column_norms(comm_, right_hand_sides).norm()};
}

std::pair<Matrix, bool> Iteration::rough_solve(const Matrix& right_hand_sides, double goal) const {
  // Another preconditioner may apply the matrix itself.
  const fmm::Product::Roughly roughly(petsc::shell_operator(krylov_.matrix()).kernel->product(),
                                      factors_ != nullptr && rough_from(goal) >= 1);
  return solve_roughly(krylov_.matrix(), krylov_.preconditioner(), right_hand_sides, goal);
}

std::pair<Matrix, bool> Iteration::rough_solve(Mat matrix,
                                               std::function<Matrix(const Matrix&)> preconditioner,
                                               const Matrix& right_hand_sides, double goal) const {
  Handle<PC> pc;
  check(PCCreate(comm_.get(), pc.receive()));
  check(PCSetOperators(pc, matrix, matrix));
  check(PCSetType(pc, PCSHELL));
  check(PCShellSetContext(pc, &preconditioner));
  check(PCShellSetApply(pc, apply_function<Vec>));
  check(PCShellSetMatApply(pc, apply_function<Mat>));
  return solve_roughly(matrix, pc, right_hand_sides, goal);
}

Matrix Iteration::preconditioned(Matrix residuals) const {
  if (factors_ != nullptr) {
    factors_->apply(residuals, false);
    return residuals;
  }
  Handle<Vec> x;
  Handle<Vec> y;
  check(MatCreateVecs(krylov_.matrix(), x.receive(), y.receive()));
  for (Index k = 0; k < residuals.cols(); ++k) {
    WriteArray(x).view() = residuals.col(k);
    check(PCApply(krylov_.preconditioner(), x, y));
    residuals.col(k) = ReadArray(y).view();
  }
  return residuals;
}

}  // namespace dafmm::iteration
