#include "iteration/krylov.hpp"

#include "iteration/ksp_tools.hpp"
#include "petsc/block_system.hpp"
#include "petsc/ksp_reset.hpp"
#include "petsc/pc_shell.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"

namespace dafmm::iteration {
namespace {

void require_relative_tolerance(const std::string& prefix, double value) {
  if (!(value >= 0 && value < 1))
    throw InputError(text("-", prefix, "ksp_rtol must be a number from 0 to below 1"));
}

}  // namespace

Krylov::Krylov(Communicator comm, std::string prefix, double tolerance)
    : comm_(std::move(comm)),
      prefix_(std::move(prefix)),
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
  // The shortest default. use() raises it where that is needed, unless the caller has set a length.
  if (is_one_of(ksp_, {KSPGMRES, KSPFGMRES})) default_restart_ = tuning::quick_restart;
  check(KSPGMRESSetRestart(ksp_, default_restart_));
  check(KSPGMRESSetCGSRefinementType(ksp_, KSP_GMRES_CGS_REFINE_IFNEEDED));
  if (comm_.size() <= tuning::most_ranks_for_modified_gram_schmidt &&
      comm_.ranks_on_machine() == comm_.size())
    check(KSPGMRESSetOrthogonalization(ksp_, KSPGMRESModifiedGramSchmidtOrthogonalization));
  check(KSPSetTolerances(ksp_, *default_residual_, 0, PETSC_DEFAULT, tuning::most_iterations));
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
  if (is_given("-ksp_rtol")) default_residual_.reset();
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

Wishes Krylov::start(double tolerance) {
  follow_caller();
  suit_method();
  Wishes wishes;
  PetscReal relative = 0;
  check(KSPGetTolerances(ksp_, &relative, &wishes.absolute_residual, nullptr, &wishes.most_iterations));
  comm_.together([&] {
    require_relative_tolerance(prefix_, relative);
    if (!(wishes.absolute_residual >= 0 && std::isfinite(wishes.absolute_residual)))
      throw InputError(text("-", prefix_, "ksp_atol must be a finite number, 0 or more"));
    if (wishes.most_iterations < 0) throw InputError(text("-", prefix_, "ksp_max_it must not be negative"));
  });
  comm_.require_same({relative, wishes.absolute_residual, 1.0 * wishes.most_iterations},
                     "the KSP's tolerances");
  if (relative == default_residual_) {
    default_residual_ = tuning::residual_share * tolerance;
    check(KSPSetTolerances(ksp_, *default_residual_, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  } else {
    default_residual_.reset();
    wishes.residual = relative;
  }
  wishes.is_preonly = is_one_of(ksp_, {KSPPREONLY});
  wishes.names_method = !is_one_of(ksp_, {KSPGMRES}) || is_given("-ksp_type");
  if (petsc::is_hodlr(pc_)) wishes.factors = petsc::hodlr_options(comm_, pc_);
  return wishes;
}

PetscErrorCode Krylov::report_iteration(KSP, PetscInt iteration, PetscReal residual, void* krylov) {
  return guarded("KSPMonitor_DAFMM", [&] {
    if (const Watcher& watcher = static_cast<Krylov*>(krylov)->watcher_)
      watcher(static_cast<int>(iteration), residual);
  });
}

void Krylov::run(Vec b, Vec x, double relative, double absolute, PetscInt iterations,
                 const Watcher& watcher) {
  PetscReal callers_relative = 0;
  PetscReal callers_absolute = 0;
  PetscInt callers_iterations = 0;
  check(KSPGetTolerances(ksp_, &callers_relative, &callers_absolute, nullptr, &callers_iterations));
  const auto restore = [&](Krylov* self) {
    self->watcher_ = nullptr;
    static_cast<void>(
        KSPSetTolerances(ksp_, callers_relative, callers_absolute, PETSC_DEFAULT, callers_iterations));
  };
  const std::unique_ptr<Krylov, decltype(restore)> guard(this, restore);
  watcher_ = [&watcher, first = 1.0](int iteration, double residual) mutable {
    if (iteration == 0) first = residual;
    watcher(iteration, residual / first);
  };
  check(KSPSetTolerances(ksp_, relative, absolute, PETSC_DEFAULT, iterations));
  run_ksp(ksp_, b, x);
}

void Krylov::stack(Index copies) {
  if (copies == copies_) return;
  petsc::reset_with(ksp_,
                    copies > 1 ? petsc::block_preconditioner(matrix_, pc_, copies) : Handle<PC>::share(pc_));
  copies_ = copies;
}

void Krylov::release() {
  follow_caller();
  petsc::release_factors(pc_);
  if (matrix_ == nullptr) return;
  petsc::reset_with(ksp_, pc_);
  copies_ = 1;
  check(PCReset(pc_));
  matrix_ = {};
}

std::string Krylov::use(Mat matrix, std::shared_ptr<const direct::Factors> factors, std::string role,
                        int restart) {
  if (matrix != matrix_) release();
  stack(1);
  if (const int before = std::exchange(default_restart_, restart);
      before != restart && is_one_of(ksp_, {KSPGMRES, KSPFGMRES}) && !is_given("-ksp_gmres_restart")) {
    PetscInt length = 0;
    check(KSPGMRESGetRestart(ksp_, &length));
    if (length == before) check(KSPGMRESSetRestart(ksp_, restart));
  }
  matrix_ = Handle<Mat>::share(matrix);
  check(KSPSetOperators(ksp_, matrix, matrix));
  if (factors) {
    std::string description = text("HODLR, ", factors->description);
    petsc::give_factors(pc_, std::move(factors), std::move(role));
    return description;
  }
  PCType type = nullptr;
  check(PCSetUp(pc_));
  check(PCGetType(pc_, &type));
  return type;
}

void Krylov::free_basis() {
  if (!is_one_of(ksp_, {KSPGMRES, KSPFGMRES})) return;
  // A change of the restart frees the basis, and nothing else.
  PetscInt length = 0;
  check(KSPGMRESGetRestart(ksp_, &length));
  check(KSPGMRESSetRestart(ksp_, length + 1));
  check(KSPGMRESSetRestart(ksp_, length));
}

}  // namespace dafmm::iteration
