#include "scattering/solver.hpp"

#include "petsc/arrays.hpp"
#include "petsc/inverse.hpp"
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
  RealVector squares = Eigen::Map<const RealMatrix>(reinterpret_cast<const double*>(columns.data()),
                                                    2 * columns.rows(), columns.cols())
                           .colwise()
                           .squaredNorm();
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
  check(KSPGetTolerances(ksp_, &relative_tolerance_, &absolute_tolerance_, nullptr, &iteration_limit_));
  if (!(relative_tolerance_ >= 0 && relative_tolerance_ < 1))
    throw InputError("-ksp_rtol must be a number from 0 to below 1");
  if (!(absolute_tolerance_ >= 0 && std::isfinite(absolute_tolerance_)))
    throw InputError("-ksp_atol must be a finite number, 0 or more");
  if (iteration_limit_ < 0) throw InputError("-ksp_max_it must not be negative");
  if (!petsc::is_hodlr(preconditioner())) return;
  petsc::PcOptions& defaults = petsc::hodlr_settings(preconditioner());
  defaults.solves = solves_;
  if (!is_one_of(ksp_, {KSPPREONLY})) return;
  defaults.tolerance = std::min(0.01 * tolerance_, 1e-5);
  defaults.grid = petsc::PcOptions::Grid::full;
  direct_tolerance_ = petsc::hodlr_options(preconditioner()).tolerance;
}

Handle<KSP> Solver::make_ksp() {
  petsc::register_hodlr();
  Handle<KSP> ksp;
  check(KSPCreate(comm_.get(), ksp.receive()));
  // The type comes first, so that the defaults below reach every variant of GMRES.
  check(KSPSetType(ksp, petsc::OptionReader().text("ksp_type", "TYPE", "").value_or(KSPGMRES).c_str()));
  check(KSPGMRESSetRestart(ksp, restart));
  check(KSPGMRESSetCGSRefinementType(ksp, KSP_GMRES_CGS_REFINE_IFNEEDED));
  // Modified Gram-Schmidt is stable in one sweep of BLAS calls, but needs a reduction for each vector.
  if (comm_.size() <= 32)
    check(KSPGMRESSetOrthogonalization(ksp, KSPGMRESModifiedGramSchmidtOrthogonalization));
  // The field's largest error is up to ten times the residual. What the tight preconditioner of many waves
  // leaves is of high degree, and V damps it.
  check(KSPSetTolerances(ksp, (solves_ >= widest_block ? 0.2 : 0.05) * tolerance_, 0, PETSC_DEFAULT,
                         most_iterations));
  PC pc = nullptr;
  check(KSPGetPC(ksp, &pc));
  petsc::use_hodlr(pc);
  check(KSPMonitorSet(ksp, report_iteration, this, nullptr));
  check(KSPSetFromOptions(ksp));
  if (is_one_of(ksp, {KSPGMRES})) check(KSPSetComputeSingularValues(ksp, PETSC_TRUE));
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

double Solver::expected_bytes(const volume::Discretisation& medium) const {
  if (!petsc::is_hodlr(preconditioner())) return 0;
  const volume::Grid& grid = *medium.grid;
  const petsc::PcOptions options = petsc::hodlr_options(preconditioner());
  const auto unknowns = static_cast<double>(grid.size());
  // Ranks grow like the root of the unknowns. The constants are the low end of measured ones.
  if (options.rank)
    return 0.5 * unknowns * 32 *
           std::min<double>(*options.rank * std::log2(1 + unknowns / 128), 3 * std::sqrt(unknowns));
  if (options.tolerance.value_or(1) <= petsc::direct_tolerance)
    return -10 * std::log10(*options.tolerance) * std::pow(unknowns, 1.5);
  const Eigen::ArrayXd strong = (medium.contrast.array().abs2() > 0.09).select(grid.weights().array(), 0);
  const double modes = 0.5 * grid.kappa * grid.kappa *
                       grid.comm.sum((strong * (medium.contrast.array() + 1).real().max(1)).sum());
  return 20 * std::pow(modes, 1.5);
}

void Solver::release() {
  if (matrix_ == nullptr) return;
  const double tightened = relative_tolerance_;
  matrix_ = {};
  configure();
  relative_tolerance_ = tightened;
  smallest_singular_value_ = 1;
}

void Solver::free_basis() {
  const Handle<KSP>& ksp = block_size_ > 1 ? block_ksp_ : ksp_;
  if (!is_one_of(ksp, {KSPGMRES, KSPFGMRES})) return;
  // A change of the restart frees the basis, and unlike KSPReset it spares the preconditioner.
  PetscInt length = 0;
  check(KSPGMRESGetRestart(ksp, &length));
  check(KSPGMRESSetRestart(ksp, length + 1));
  check(KSPGMRESSetRestart(ksp, length));
}

bool Solver::has_user_tolerance() const {
  return is_given("-ksp_rtol") || is_given("-ksp_atol") || is_one_of(ksp_, {KSPPREONLY});
}

bool Solver::tighten(double residual) {
  constexpr double smallest = 1e-14;
  if (has_user_tolerance() || relative_tolerance_ <= smallest) return false;
  relative_tolerance_ = std::clamp(residual / std::sqrt(block_size_), smallest, relative_tolerance_);
  return true;
}

Vector Solver::potential(const Vector& density) const {
  Vector result(density.size());
  petsc::shell_operator(matrix_).kernel->product().apply(density, result);
  return result;
}

std::pair<Vector, bool> Solver::rough_solve(const Vector& right_hand_side) {
  // A solver of its own, so that the user's monitors and views see only the real solves.
  Handle<KSP> ksp;
  check(KSPCreate(comm_.get(), ksp.receive()));
  check(KSPSetOptionsPrefix(ksp, "dafmm_estimate_"));
  check(KSPSetType(ksp, KSPGMRES));
  // PETSc clears two square matrices of this size, which takes longer than a few iterations.
  check(KSPGMRESSetRestart(ksp, std::min<PetscInt>(restart, 30 + 2 * longest_solve_)));
  check(KSPSetPCSide(ksp, PC_RIGHT));
  check(KSPSetTolerances(ksp, std::clamp(0.3 * smallest_singular_value_, 1e-4, 0.2), 0, PETSC_DEFAULT,
                         most_iterations));
  check(KSPSetPC(ksp, preconditioner()));
  Handle<Vec> x;
  Handle<Vec> b;
  check(MatCreateVecs(matrix_, x.receive(), b.receive()));
  petsc::WriteArray(b).view() = right_hand_side;
  check(KSPSolve(ksp, b, x));
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  check(KSPGetConvergedReason(ksp, &reason));
  return {petsc::ReadArray(x).view(), reason > 0};
}

std::string Solver::set_up(Mat matrix) {
  matrix_ = Handle<Mat>::share(matrix);
  check(KSPSetOperators(ksp_, matrix, matrix));
  check(KSPSetUp(ksp_));

  // Without a strong preconditioner the basis grows long, and a block would multiply its memory.
  const bool strong = petsc::is_hodlr(preconditioner()) && !petsc::hodlr_options(preconditioner()).rank;
  const Index rows = comm_.max(petsc::shell_operator(matrix).row_scale.size());
  const Index widest =
      std::clamp<Index>(values_per_block / (strong ? 1 : 8) / std::max<Index>(rows, 1), 1, widest_block);
  const Index blocks = (solves_ + widest - 1) / widest;
  block_size_ = (solves_ + blocks - 1) / blocks;
  if (block_size_ > 1) {
    block_ksp_ = make_ksp();
    set_block_operators(block_ksp_, matrix, preconditioner(), block_size_);
  }
  return petsc::describe_preconditioner(preconditioner());
}

KSPConvergedReason Solver::reduce(const Matrix& residuals, const RealVector& scales, double factor,
                                  Matrix& densities, int& iterations) {
  const Handle<KSP>& ksp = block_size_ > 1 ? block_ksp_ : ksp_;
  Mat system = nullptr;
  Handle<Vec> x;
  Handle<Vec> b;
  check(KSPGetOperators(ksp, &system, nullptr));
  check(MatCreateVecs(system, x.receive(), b.receive()));
  const Index rows = densities.rows();
  for (Index k = 0; k < densities.cols(); ++k) {
    petsc::WriteArray(b).view().middleRows(k * rows, rows) = residuals.col(k) * (1 / scales[k]);
  }
  check(KSPSetTolerances(ksp, factor, absolute_tolerance_ / scales.maxCoeff(), PETSC_DEFAULT,
                         iteration_limit_ - iterations));
  check(KSPSolve(ksp, b, x));
  for (Index k = 0; k < densities.cols(); ++k)
    densities.col(k) += scales[k] * petsc::ReadArray(x).view().middleRows(k * rows, rows);

  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscInt count = 0;
  check(KSPGetConvergedReason(ksp, &reason));
  check(KSPGetIterationNumber(ksp, &count));
  iterations += static_cast<int>(count);
  longest_solve_ = std::max(longest_solve_, iterations);
  PetscReal largest = 0;
  PetscReal smallest = is_one_of(ksp, {KSPPREONLY}) || count == 0 ? 1 : 0.01;
  if (is_one_of(ksp, {KSPGMRES}) && count > 0 && reason > 0)
    check(KSPComputeExtremeSingularValues(ksp, &largest, &smallest));
  smallest_singular_value_ = std::min(smallest_singular_value_, smallest);
  return reason;
}

Matrix Solver::residuals_of(const Matrix& right_hand_sides, const Matrix& densities) {
  Matrix residuals(densities.rows(), densities.cols());
  const double start = MPI_Wtime();
  petsc::shell_operator(matrix_).apply(densities, residuals, false);
  product_seconds_ = comm_.max(MPI_Wtime() - start) / densities.cols();
  residuals = right_hand_sides - residuals;
  return residuals;
}

std::vector<Convergence> Solver::solve(const Matrix& right_hand_sides, Matrix& densities,
                                       const Monitor& monitor) {
  monitor_ = &monitor;
  const RealVector norms = column_norms(comm_, right_hand_sides);
  const RealVector sizes = (norms.array() > 0).select(norms, 1.0);
  // In a block each column counts relative to its own size. Our default tolerance has the margin to be spent
  // on their mean; the user's holds for each.
  const RealVector scales = block_size_ > 1 ? sizes : RealVector::Ones(1);
  const double allowed = relative_tolerance_ * (is_given("-ksp_rtol") ? 1 : std::sqrt(block_size_));

  const bool guessed = densities.cols() > 0;
  if (!guessed) densities.setZero(right_hand_sides.rows(), right_hand_sides.cols());
  Matrix residuals = guessed ? residuals_of(right_hand_sides, densities) : Matrix();
  RealVector misses = (guessed ? column_norms(comm_, residuals) : norms).cwiseQuotient(sizes);
  KSPConvergedReason reason = KSP_CONVERGED_RTOL;
  KSPNormType norm = KSP_NORM_DEFAULT;
  check(KSPGetNormType(ksp_, &norm));
  int iterations = 0;
  // Rounding in the preconditioner can leave the true residual above the one that the iteration saw, and a
  // further round or two remove that.
  const int rounds = norm == KSP_NORM_UNPRECONDITIONED ? 3 : 1;
  for (int round = 0; round < rounds && reason == KSP_CONVERGED_RTOL && !(misses.array() <= allowed).all();
       ++round) {
    if (round > 0 && (misses.maxCoeff() < 1e-14 || iterations >= iteration_limit_)) break;
    reason = reduce(guessed || round > 0 ? residuals : right_hand_sides, scales,
                    std::min(allowed / misses.norm(), round > 0 ? 0.3 : 0.99), densities, iterations);
    residuals = residuals_of(right_hand_sides, densities);
    misses = column_norms(comm_, residuals).cwiseQuotient(sizes);
  }

  std::vector<Convergence> outcomes;
  for (Index k = 0; k < misses.size(); ++k) {
    // KSPPREONLY always claims success, and a left preconditioner can hide a large residual.
    const bool small = misses[k] <= std::max(tolerance_, 100 * relative_tolerance_) ||
                       misses[k] * sizes[k] <= 100 * absolute_tolerance_;
    outcomes.push_back({misses[k] <= allowed || (reason > 0 && small),
                        reason > 0 && !small ? "the true residual is too large" : KSPConvergedReasons[reason],
                        iterations, misses[k]});
  }
  return outcomes;
}

}  // namespace dafmm::scattering
