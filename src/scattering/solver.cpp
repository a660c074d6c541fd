#include "scattering/solver.hpp"

#include "petsc/arrays.hpp"
#include "petsc/mat_shell.hpp"
#include "petsc/pc_shell.hpp"

namespace dafmm::scattering {
namespace {

// Restarts stall on these indefinite systems. PETSc allocates the basis as it grows, so a long one costs
// nothing until it is used.
constexpr PetscInt restart = 500;
constexpr PetscInt most_iterations = 2000;

RealVector column_norms(const Communicator& comm, const Matrix& columns) {
  RealVector squares = columns.colwise().squaredNorm();
  comm.reduce_in_place(squares.data(), squares.size());
  return squares.cwiseSqrt();
}

}  // namespace

Solver::Solver(const Communicator& comm, double tolerance) : comm_(comm), tolerance_(tolerance) {
  petsc::register_hodlr();
  check(KSPCreate(comm.get(), ksp_.receive()));
  check(KSPSetType(ksp_, KSPGMRES));
  check(KSPGMRESSetRestart(ksp_, restart));
  check(KSPGMRESSetCGSRefinementType(ksp_, KSP_GMRES_CGS_REFINE_IFNEEDED));
  check(KSPSetTolerances(ksp_, 0.1 * tolerance, 0, PETSC_DEFAULT, most_iterations));
  PC pc = nullptr;
  check(KSPGetPC(ksp_, &pc));
  petsc::use_hodlr(pc);
  check(KSPMonitorSet(ksp_, report_iteration, this, nullptr));
  check(KSPSetFromOptions(ksp_));

  // On the right the iteration sees the true residual. Other methods keep their own side, which may be the
  // only one that they have.
  PetscBool gmres = PETSC_FALSE;
  PetscBool chosen = PETSC_FALSE;
  check(PetscObjectTypeCompareAny(ksp_.base(), &gmres, KSPGMRES, KSPLGMRES, KSPBCGS, ""));
  for (const char* option : {"-ksp_pc_side", "-ksp_norm_type"}) {
    if (chosen == PETSC_FALSE) check(PetscOptionsHasName(nullptr, nullptr, option, &chosen));
  }
  if (gmres == PETSC_TRUE && chosen == PETSC_FALSE) check(KSPSetPCSide(ksp_, PC_RIGHT));
}

PetscErrorCode Solver::report_iteration(KSP, PetscInt iteration, PetscReal residual, void* solver) {
  return guarded("KSPMonitor_DAFMM", [&] {
    auto& self = *static_cast<Solver*>(solver);
    if (iteration == 0) self.first_residual_ = residual;
    (*self.monitor_)(static_cast<int>(iteration), residual / self.first_residual_);
  });
}

std::string Solver::set_up(Mat matrix) {
  matrix_ = Handle<Mat>::share(matrix);
  check(KSPSetOperators(ksp_, matrix, matrix));
  check(KSPSetUp(ksp_));
  PC pc = nullptr;
  check(KSPGetPC(ksp_, &pc));
  return petsc::describe_preconditioner(pc);
}

std::vector<Convergence> Solver::solve(const Matrix& right_hand_sides, Matrix& densities,
                                       const Monitor& monitor) {
  monitor_ = &monitor;
  Handle<Vec> x;
  Handle<Vec> b;
  check(MatCreateVecs(matrix_, x.receive(), b.receive()));
  densities.resizeLike(right_hand_sides);
  std::vector<Convergence> outcomes(right_hand_sides.cols());
  const RealVector norms = column_norms(comm_, right_hand_sides);
  for (Index k = 0; k < right_hand_sides.cols(); ++k) {
    if (norms[k] == 0) {
      densities.col(k).setZero();
      outcomes[k] = {true, "CONVERGED_ATOL", 0, 0};
      continue;
    }
    petsc::WriteArray(b).view() = right_hand_sides.col(k);
    check(KSPSolve(ksp_, b, x));
    densities.col(k) = petsc::ReadArray(x).view();
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    PetscInt iterations = 0;
    check(KSPGetConvergedReason(ksp_, &reason));
    check(KSPGetIterationNumber(ksp_, &iterations));
    outcomes[k] = {reason > 0, KSPConvergedReasons[reason], static_cast<int>(iterations), 0};
  }

  Matrix residuals(densities.rows(), densities.cols());
  const double start = MPI_Wtime();
  petsc::shell_operator(matrix_).apply(densities, residuals, false);
  product_seconds_ = comm_.max(MPI_Wtime() - start) / densities.cols();
  residuals -= right_hand_sides;
  const RealVector misses = column_norms(comm_, residuals);
  PetscReal asked = 0;
  PetscReal absolute = 0;
  check(KSPGetTolerances(ksp_, &asked, &absolute, nullptr, nullptr));
  for (Index k = 0; k < misses.size(); ++k) {
    Convergence& outcome = outcomes[k];
    outcome.residual = norms[k] > 0 ? misses[k] / norms[k] : 0;
    // KSPPREONLY always claims success, and a left preconditioner can hide a large residual.
    const bool small = outcome.residual <= std::max(tolerance_, 100 * asked) || misses[k] <= 100 * absolute;
    if (outcome.converged && !small)
      outcome = {false, "the true residual is too large", outcome.iterations, outcome.residual};
  }
  return outcomes;
}

}  // namespace dafmm::scattering
