#include "iteration/krylov.hpp"

#include "iteration/ksp_tools.hpp"
#include "iteration/relaxed_steps.hpp"
#include "parallel/arrays.hpp"
#include "petsc/block_system.hpp"
#include "petsc/ksp_reset.hpp"
#include "petsc/mat_shell.hpp"
#include "petsc/pc_shell.hpp"
#include "tuning/direct.hpp"
#include "tuning/flux.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"

namespace dafmm::iteration {
namespace {

bool is_one_of(const Handle<KSP>& ksp, std::initializer_list<std::string> types) {
  KSPType type = nullptr;
  check(KSPGetType(ksp, &type));
  return std::find(types.begin(), types.end(), type) != types.end();
}

void require_relative_tolerance(const std::string& prefix, double value) {
  if (!(value >= 0 && value < 1))
    throw InputError(text("-", prefix, "ksp_rtol must be a number from 0 to below 1"));
}

}  // namespace

Krylov::Krylov(Communicator comm, std::string prefix, double tolerance)
    : comm_(std::move(comm)),
      prefix_(std::move(prefix)),
      tolerance_(tolerance),
      default_residual_(tuning::residual_share * tolerance),
      default_restart_(tuning::restart) {
  petsc::register_hodlr();
  check(KSPCreate(comm_.get(), ksp_.receive()));
  if (!prefix_.empty()) check(KSPSetOptionsPrefix(ksp_, prefix_.c_str()));
  // The type comes first, so that the defaults below reach every variant of GMRES.
  std::string type;
  comm_.together(
      [&] { type = OptionReader::of(ksp_.base()).text("ksp_type", "TYPE", "").value_or(KSPGMRES); });
  check(KSPSetType(ksp_, type.c_str()));
  // The shortest default. suit_equation() raises it where that is needed, unless the caller has set a length.
  if (is_one_of(ksp_, {KSPGMRES, KSPFGMRES})) default_restart_ = tuning::quick_restart;
  check(KSPGMRESSetRestart(ksp_, default_restart_));
  check(KSPGMRESSetCGSRefinementType(ksp_, KSP_GMRES_CGS_REFINE_IFNEEDED));
  if (comm_.size() <= tuning::most_ranks_for_modified_gram_schmidt)
    check(KSPGMRESSetOrthogonalization(ksp_, KSPGMRESModifiedGramSchmidtOrthogonalization));
  check(KSPSetTolerances(ksp_, default_residual_, 0, PETSC_DEFAULT, tuning::most_iterations));
  PC pc = nullptr;
  check(KSPGetPC(ksp_, &pc));
  pc_ = Handle<PC>::share(pc);
  petsc::use_hodlr(pc);
  check(KSPMonitorSet(ksp_, report_iteration, this, nullptr));
  // Later releases of PETSc would take -1 for their default, and refuse the rest without the option's name.
  comm_.together([&] {
    PetscReal given = 0;
    check(PetscOptionsGetReal(nullptr, petsc_prefix(), "-ksp_rtol", &given, nullptr));
    require_relative_tolerance(prefix_, given);
  });
  check(KSPSetFromOptions(ksp_));
  user_residual_ = is_given("-ksp_rtol");
  suit_method();
}

void Krylov::suit_method() {
  KSPType method = nullptr;
  PCType preconditioner = nullptr;
  check(KSPGetType(ksp_, &method));
  check(PCGetType(pc_, &preconditioner));
  const std::string both = text(method, " ", preconditioner != nullptr ? preconditioner : "");
  comm_.require_same({both.begin(), both.end()}, "the types of the KSP and the PC");
  if (std::exchange(method_, method) == method) return;

  check(KSPSetComputeSingularValues(ksp_, is_one_of(ksp_, {KSPGMRES}) ? PETSC_TRUE : PETSC_FALSE));
  // On the right the iteration sees the true residual. Other methods keep their own side, which may be the
  // only one that they have.
  const bool right = is_one_of(ksp_, {KSPGMRES, KSPLGMRES, KSPBCGS}) && !is_given("-ksp_pc_side") &&
                     !is_given("-ksp_norm_type");
  if (right != std::exchange(chose_side_, right))
    check(KSPSetPCSide(ksp_, right ? PC_RIGHT : PC_SIDE_DEFAULT));
}

void Krylov::follow_caller() {
  PC pc = nullptr;
  check(KSPGetPC(ksp_, &pc));
  if (copies_ == 1) pc_ = Handle<PC>::share(pc);
}

// The caller may hold a reference to the KSP, whose monitor points here.
Krylov::~Krylov() { static_cast<void>(KSPMonitorCancel(ksp_)); }

bool Krylov::is_given(const char* option) const {
  PetscBool given = PETSC_FALSE;
  check(PetscOptionsHasName(nullptr, petsc_prefix(), option, &given));
  return given == PETSC_TRUE;
}

void Krylov::start(double tolerance, Index sources) {
  follow_caller();
  suit_method();
  check(KSPGetTolerances(ksp_, &limits_.relative, &limits_.absolute, nullptr, &limits_.iterations));
  comm_.together([&] {
    require_relative_tolerance(prefix_, limits_.relative);
    if (!(limits_.absolute >= 0 && std::isfinite(limits_.absolute)))
      throw InputError(text("-", prefix_, "ksp_atol must be a finite number, 0 or more"));
    if (limits_.iterations < 0) throw InputError(text("-", prefix_, "ksp_max_it must not be negative"));
  });
  comm_.require_same({limits_.relative, limits_.absolute, 1.0 * limits_.iterations}, "the KSP's tolerances");
  tolerance_ = tolerance;
  sources_ = sources;
  suited_ = false;
  user_residual_ = user_residual_ || limits_.relative != default_residual_;
  if (!user_residual_) limits_.relative = default_residual_ = tuning::residual_share * tolerance;
  residual_ = user_residual_ || sources < tuning::widest_block ? limits_.relative
                                                               : tuning::block_residual_share * tolerance;
  check(KSPSetTolerances(ksp_, limits_.relative, limits_.absolute, PETSC_DEFAULT, limits_.iterations));

  if (!petsc::is_hodlr(pc_)) return;
  petsc::HodlrSettings& settings = petsc::hodlr_settings(pc_);
  settings.options.solves = sources;
  settings.options.data_tolerance.reset();
  settings.direct_tolerance.reset();
  petsc::set_role(pc_, "");
  if (is_one_of(ksp_, {KSPPREONLY}))
    settings.direct_tolerance = std::min(tuning::direct_share * tolerance, tuning::loosest_direct_tolerance);
  petsc::hodlr_options(comm_, pc_);
}

void Krylov::finish() {
  watcher_ = nullptr;
  stack(1);
  if (std::exchange(limits_changed_, false))
    check(KSPSetTolerances(ksp_, limits_.relative, limits_.absolute, PETSC_DEFAULT, limits_.iterations));
}

std::optional<double> Krylov::direct_tolerance() const {
  if (!petsc::is_hodlr(pc_) || !is_one_of(ksp_, {KSPPREONLY})) return std::nullopt;
  return petsc::hodlr_options(comm_, pc_).tolerance;
}

PetscErrorCode Krylov::report_iteration(KSP, PetscInt iteration, PetscReal residual, void* krylov) {
  return guarded("KSPMonitor_DAFMM", [&] {
    auto& self = *static_cast<Krylov*>(krylov);
    if (iteration == 0) self.first_residual_ = residual;
    if (self.watcher_ != nullptr)
      (*self.watcher_)(static_cast<int>(iteration), residual / self.first_residual_);
  });
}

void Krylov::stack(Index copies) {
  if (copies == copies_) return;
  petsc::reset_with(ksp_,
                    copies > 1 ? petsc::block_preconditioner(matrix_, pc_, copies) : Handle<PC>::share(pc_));
  copies_ = copies;
}

bool Krylov::must_skip_iteration() const { return is_one_of(ksp_, {KSPPREONLY}); }

bool Krylov::may_skip_iteration() const {
  if (!petsc::is_hodlr(pc_)) return false;
  const direct::InverseOptions options = petsc::hodlr_options(comm_, pc_, false);
  if (options.max_terms || options.grid == direct::InverseOptions::Grid::full) return false;
  return must_skip_iteration() ||
         (is_one_of(ksp_, {KSPGMRES}) && !is_given("-ksp_type") && !has_user_tolerance());
}

void Krylov::serve_data(std::optional<double> tolerance, bool with_fields) {
  if (!petsc::is_hodlr(pc_)) return;
  direct::InverseOptions& options = petsc::hodlr_settings(pc_).options;
  options.data_tolerance = tolerance;
  options.serves_fields = with_fields;
}

void Krylov::release(bool for_finer_grid) {
  follow_caller();
  petsc::release_factors(pc_, for_finer_grid);
  if (matrix_ == nullptr) return;
  petsc::reset_with(ksp_, pc_);
  copies_ = 1;
  check(PCReset(pc_));

  matrix_ = {};
  // A resonance stays, and a solve that starts from the last grid's field may not meet it again.
  if (!for_finer_grid) smallest_singular_value_ = 1;
}

void Krylov::suit_equation(bool has_flux, const grid::FluxRange& range) {
  if (!std::exchange(suited_, true) && !has_user_tolerance()) {
    // A large a magnifies the right-hand side, and not the solution.
    residual_ = range.is_indefinite ? tuning::indefinite_residual_share * tolerance_
                                    : std::max(tuning::least_residual,
                                               residual_ * std::min(1.0, tuning::harmless_flux / range.most));
  }
  const bool is_quick = !has_flux && petsc::is_hodlr(pc_) && !petsc::hodlr_options(comm_, pc_).max_terms;
  const int restart = range.is_indefinite ? tuning::indefinite_restart
                      : is_quick          ? tuning::quick_restart
                                          : tuning::restart;
  const int before = std::exchange(default_restart_, restart);
  if (before == restart || !is_one_of(ksp_, {KSPGMRES, KSPFGMRES}) || is_given("-ksp_gmres_restart")) return;
  PetscInt length = 0;
  check(KSPGMRESGetRestart(ksp_, &length));
  if (length == before) check(KSPGMRESSetRestart(ksp_, restart));
}

void Krylov::free_basis() {
  if (!is_one_of(ksp_, {KSPGMRES, KSPFGMRES})) return;
  // A change of the restart frees the basis, and nothing else.
  PetscInt length = 0;
  check(KSPGMRESGetRestart(ksp_, &length));
  check(KSPGMRESSetRestart(ksp_, length + 1));
  check(KSPGMRESSetRestart(ksp_, length));
}

bool Krylov::has_user_tolerance() const {
  return user_residual_ || limits_.absolute > 0 || is_one_of(ksp_, {KSPPREONLY});
}

bool Krylov::tighten(double residual, bool only_as_needed) {
  if (has_user_tolerance() || residual_ <= tuning::least_residual) return false;
  const double harmless =
      tuning::refinement_aim * tolerance_ / tuning::largest_amplification(smallest_singular_value_);
  const double wanted = std::max(
      residual, only_as_needed && smallest_singular_value_ > tuning::unknown_singular_value ? harmless : 0);
  residual_ = std::clamp(wanted / std::sqrt(block_size_), tuning::least_residual, residual_);
  return true;
}

std::string Krylov::set_up(Mat matrix) {
  stack(1);
  matrix_ = Handle<Mat>::share(matrix);
  check(KSPSetOperators(ksp_, matrix, matrix));
  petsc::set_up_preconditioner(comm_, pc_);
  single_error_ = single_precision_error(petsc::shell_operator(matrix));

  // Without a strong preconditioner the basis grows long, and a block would multiply its memory.
  const bool strong = petsc::is_hodlr(pc_) && !petsc::hodlr_options(comm_, pc_).max_terms;
  const Index rows = comm_.max(petsc::shell_operator(matrix).row_scale.size());
  const Index widest = std::clamp<Index>(
      tuning::values_per_block / (strong ? 1 : tuning::widest_block) / std::max<Index>(rows, 1), 1,
      tuning::widest_block);
  const Index blocks = (sources_ + widest - 1) / widest;
  block_size_ = (sources_ + blocks - 1) / blocks;
  return petsc::describe_preconditioner(pc_);
}

double Krylov::rough_from(double goal) const { return tuning::rough_step_share * goal / single_error_; }

KSPConvergedReason Krylov::reduce(const Matrix& residuals, const RealVector& scales, double factor,
                                  Matrix& densities, int& iterations) {
  // A later round mends what the first has left, and takes no risks.
  std::optional<RelaxedSteps> relaxed;
  if (iterations == 0 && petsc::is_hodlr(pc_) && RelaxedSteps::suit(ksp_))
    relaxed.emplace(ksp_, petsc::shell_operator(matrix_).kernel->product(), rough_from(factor));
  Mat system = nullptr;
  Handle<Vec> x;
  Handle<Vec> b;
  check(KSPGetOperators(ksp_, &system, nullptr));
  check(MatCreateVecs(system, x.receive(), b.receive()));
  const Index rows = densities.rows();
  for (Index k = 0; k < densities.cols(); ++k) {
    WriteArray(b).view().middleRows(k * rows, rows) = residuals.col(k) * (1 / scales[k]);
  }
  limits_changed_ = true;
  check(KSPSetTolerances(ksp_, factor, limits_.absolute / scales.maxCoeff(), PETSC_DEFAULT,
                         limits_.iterations - iterations));
  run_ksp(ksp_, b, x);
  for (Index k = 0; k < densities.cols(); ++k)
    densities.col(k) += scales[k] * ReadArray(x).view().middleRows(k * rows, rows);

  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscInt count = 0;
  check(KSPGetConvergedReason(ksp_, &reason));
  check(KSPGetIterationNumber(ksp_, &count));
  iterations += static_cast<int>(count);
  longest_solve_ = std::max(longest_solve_, iterations);
  PetscReal largest = 0;
  PetscReal smallest = is_one_of(ksp_, {KSPPREONLY}) || count == 0 ? 1 : tuning::unknown_singular_value;
  PetscBool known = PETSC_FALSE;
  check(KSPGetComputeSingularValues(ksp_, &known));
  if (known == PETSC_TRUE && is_one_of(ksp_, {KSPGMRES}) && count > 0 && reason > 0)
    check(KSPComputeExtremeSingularValues(ksp_, &largest, &smallest));
  // After a restart PETSc knows only the last cycle, and no cycle need have met the smallest.
  PetscInt cycle = count;
  if (is_one_of(ksp_, {KSPGMRES})) check(KSPGMRESGetRestart(ksp_, &cycle));
  smallest_singular_value_ = std::min(smallest_singular_value_, count > cycle ? 0 : smallest);
  return reason;
}

Matrix Krylov::residuals_of(const Matrix& right_hand_sides, const Matrix& densities) {
  Matrix residuals(densities.rows(), densities.cols());
  const double start = MPI_Wtime();
  petsc::shell_operator(matrix_).apply(densities, residuals, false);
  product_seconds_ = comm_.max(MPI_Wtime() - start) / densities.cols();
  residuals = right_hand_sides - residuals;
  return residuals;
}

std::vector<Convergence> Krylov::solve(const Matrix& right_hand_sides, Matrix& densities,
                                       const Watcher& watcher) {
  watcher_ = &watcher;
  const RealVector norms = column_norms(comm_, right_hand_sides);
  const RealVector sizes = (norms.array() > 0).select(norms, 1.0);
  // In a block each column counts relative to its own size. Our default tolerance has the margin to be spent
  // on their mean; the user's holds for each.
  const RealVector scales = block_size_ > 1 ? sizes : RealVector::Ones(1);
  const double allowed = residual_ * (user_residual_ ? 1 : std::sqrt(block_size_));

  const bool guessed = densities.cols() > 0;
  if (!guessed) densities.setZero(right_hand_sides.rows(), right_hand_sides.cols());
  Matrix residuals = guessed ? residuals_of(right_hand_sides, densities) : Matrix();
  RealVector misses = (guessed ? column_norms(comm_, residuals) : norms).cwiseQuotient(sizes);
  KSPConvergedReason reason = KSP_CONVERGED_RTOL;
  KSPNormType norm = KSP_NORM_DEFAULT;
  stack(block_size_);
  check(KSPGetNormType(ksp_, &norm));
  int iterations = 0;
  const int rounds = norm == KSP_NORM_UNPRECONDITIONED ? tuning::most_rounds : 1;
  for (int round = 0; round < rounds && reason == KSP_CONVERGED_RTOL && !(misses.array() <= allowed).all();
       ++round) {
    if (round > 0 && (misses.maxCoeff() < tuning::least_residual || iterations >= limits_.iterations)) break;
    reason = reduce(guessed || round > 0 ? residuals : right_hand_sides, scales,
                    std::min(allowed / misses.norm(),
                             round > 0 ? tuning::later_round_factor : tuning::first_round_factor),
                    densities, iterations);
    residuals = residuals_of(right_hand_sides, densities);
    misses = column_norms(comm_, residuals).cwiseQuotient(sizes);
  }

  watcher_ = nullptr;

  std::vector<Convergence> outcomes;
  for (Index k = 0; k < misses.size(); ++k) {
    // KSPPREONLY always claims success, and a left preconditioner can hide a large residual.
    const bool small = misses[k] <= std::max(tolerance_, tuning::residual_slack * residual_) ||
                       misses[k] * sizes[k] <= tuning::residual_slack * limits_.absolute;
    outcomes.push_back({misses[k] <= allowed || (reason > 0 && small),
                        reason > 0 && !small ? "the true residual is too large" : KSPConvergedReasons[reason],
                        iterations, misses[k]});
  }
  return outcomes;
}

}  // namespace dafmm::iteration
