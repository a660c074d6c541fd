#include "scattering/solver.hpp"

#include "petsc/arrays.hpp"
#include "petsc/mat_shell.hpp"
#include "petsc/pc_shell.hpp"
#include "scattering/block_system.hpp"

namespace dafmm::scattering {
namespace {

// Restarts stall on these indefinite systems. PETSc allocates the basis as it grows, so a long one costs
// nothing until it is used.
constexpr PetscInt restart = 500;
constexpr PetscInt most_iterations = 2000;

constexpr Index widest_block = 8;
constexpr Index values_per_block = 1 << 20;  ///< On one rank.

RealVector column_norms(const Communicator& comm, const Matrix& columns) {
  RealVector squares = columns.colwise().squaredNorm();
  comm.reduce_in_place(squares.data(), squares.size());
  return squares.cwiseSqrt();
}

bool is_one_of(const Handle<KSP>& ksp, std::initializer_list<std::string> types) {
  KSPType type = nullptr;
  check(KSPGetType(ksp, &type));
  return std::find(types.begin(), types.end(), type) != types.end();
}

bool is_given(const char* option) {
  PetscBool given = PETSC_FALSE;
  check(PetscOptionsHasName(nullptr, nullptr, option, &given));
  return given == PETSC_TRUE;
}

}  // namespace

Solver::Solver(const Communicator& comm, double tolerance, Index solves)
    : comm_(comm), tolerance_(tolerance), solves_(solves) {
  configure();
}

void Solver::configure() {
  block_ksp_ = {};
  ksp_ = make_ksp();
  check(KSPGetTolerances(ksp_, &relative_tolerance_, &absolute_tolerance_, nullptr, nullptr));
  if (!petsc::is_hodlr(preconditioner())) return;
  petsc::PcOptions& defaults = petsc::hodlr_settings(preconditioner());
  defaults.solves = solves_;
  if (!is_one_of(ksp_, {KSPPREONLY})) return;
  defaults.tolerance = std::min(0.01 * tolerance_, 1e-5);
  direct_tolerance_ = petsc::hodlr_options(preconditioner()).tolerance;
}

Handle<KSP> Solver::make_ksp() {
  petsc::register_hodlr();
  Handle<KSP> ksp;
  check(KSPCreate(comm_.get(), ksp.receive()));
  check(KSPSetType(ksp, KSPGMRES));
  check(KSPGMRESSetRestart(ksp, restart));
  check(KSPGMRESSetCGSRefinementType(ksp, KSP_GMRES_CGS_REFINE_IFNEEDED));
  // Modified Gram-Schmidt is stable in one sweep of BLAS calls, but needs a reduction for each vector.
  if (comm_.size() <= 32)
    check(KSPGMRESSetOrthogonalization(ksp, KSPGMRESModifiedGramSchmidtOrthogonalization));
  check(KSPSetTolerances(ksp, 0.3 * tolerance_, 0, PETSC_DEFAULT, most_iterations));
  PC pc = nullptr;
  check(KSPGetPC(ksp, &pc));
  petsc::use_hodlr(pc);
  check(KSPMonitorSet(ksp, report_iteration, this, nullptr));
  check(KSPSetFromOptions(ksp));
  // On the right the iteration sees the true residual. Other methods keep their own side, which may be the
  // only one that they have.
  if (is_one_of(ksp, {KSPGMRES, KSPLGMRES, KSPBCGS}) && !is_given("-ksp_pc_side") &&
      !is_given("-ksp_norm_type")) {
    check(KSPSetPCSide(ksp, PC_RIGHT));
  }
  return ksp;
}

PC Solver::preconditioner() const {
  PC pc = nullptr;
  check(KSPGetPC(ksp_, &pc));
  return pc;
}

PetscErrorCode Solver::report_iteration(KSP, PetscInt iteration, PetscReal residual, void* solver) {
  return guarded("KSPMonitor_DAFMM", [&] {
    auto& self = *static_cast<Solver*>(solver);
    if (iteration == 0) self.first_residual_ = residual;
    (*self.monitor_)(static_cast<int>(iteration), residual / self.first_residual_);
  });
}

std::string Solver::set_up(Mat matrix) {
  if (matrix_ != nullptr) configure();
  matrix_ = Handle<Mat>::share(matrix);
  check(KSPSetOperators(ksp_, matrix, matrix));
  check(KSPSetUp(ksp_));

  // Without a strong preconditioner the basis grows long, and a block would multiply its memory.
  const bool hodlr = petsc::is_hodlr(preconditioner());
  const Index rows = comm_.max(petsc::shell_operator(matrix).row_scale.size());
  const Index widest =
      std::clamp<Index>(values_per_block / (hodlr ? 1 : 8) / std::max<Index>(rows, 1), 1, widest_block);
  const Index blocks = (solves_ + widest - 1) / widest;
  block_size_ = (solves_ + blocks - 1) / blocks;
  if (block_size_ > 1) {
    block_ksp_ = make_ksp();
    set_block_operators(block_ksp_, matrix, preconditioner(), block_size_);
    // The columns are scaled to one, so this holds each of them to the user's tolerance. Our own has that
    // margin.
    const double margin = is_given("-ksp_rtol") ? std::sqrt(block_size_) : 1;
    check(KSPSetTolerances(block_ksp_, relative_tolerance_ / margin, PETSC_DEFAULT, PETSC_DEFAULT,
                           PETSC_DEFAULT));
  }
  return petsc::describe_preconditioner(preconditioner());
}

Convergence Solver::iterate(const Matrix& right_hand_sides, const RealVector& norms, Matrix& densities) {
  densities.setZero(right_hand_sides.rows(), right_hand_sides.cols());
  if (norms.isZero(0)) return {true, "CONVERGED_ATOL"};
  const Handle<KSP>& ksp = block_size_ > 1 ? block_ksp_ : ksp_;
  Mat system = nullptr;
  Handle<Vec> x;
  Handle<Vec> b;
  check(KSPGetOperators(ksp, &system, nullptr));
  check(MatCreateVecs(system, x.receive(), b.receive()));
  const Index rows = densities.rows();
  const auto scale = [&](Index k) { return block_size_ > 1 && norms[k] > 0 ? norms[k] : 1.0; };
  for (Index k = 0; k < densities.cols(); ++k) {
    petsc::WriteArray(b).view().middleRows(k * rows, rows) = right_hand_sides.col(k) * (1 / scale(k));
  }
  check(KSPSolve(ksp, b, x));
  for (Index k = 0; k < densities.cols(); ++k)
    densities.col(k) = scale(k) * petsc::ReadArray(x).view().middleRows(k * rows, rows);

  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscInt iterations = 0;
  check(KSPGetConvergedReason(ksp, &reason));
  check(KSPGetIterationNumber(ksp, &iterations));
  return {reason > 0, KSPConvergedReasons[reason], static_cast<int>(iterations)};
}

std::vector<Convergence> Solver::solve(const Matrix& right_hand_sides, Matrix& densities,
                                       const Monitor& monitor) {
  monitor_ = &monitor;
  const RealVector norms = column_norms(comm_, right_hand_sides);
  std::vector<Convergence> outcomes(norms.size(), iterate(right_hand_sides, norms, densities));

  Matrix residuals(densities.rows(), densities.cols());
  const double start = MPI_Wtime();
  petsc::shell_operator(matrix_).apply(densities, residuals, false);
  product_seconds_ = comm_.max(MPI_Wtime() - start) / densities.cols();
  residuals -= right_hand_sides;
  const RealVector misses = column_norms(comm_, residuals);
  for (Index k = 0; k < misses.size(); ++k) {
    Convergence& outcome = outcomes[k];
    outcome.residual = norms[k] > 0 ? misses[k] / norms[k] : 0;
    // KSPPREONLY always claims success, and a left preconditioner can hide a large residual.
    const bool small = outcome.residual <= std::max(tolerance_, 100 * relative_tolerance_) ||
                       misses[k] <= 100 * absolute_tolerance_;
    if (outcome.converged && !small) outcome.reason = "the true residual is too large";
    outcome.converged = outcome.converged && small;
  }
  return outcomes;
}

}  // namespace dafmm::scattering
