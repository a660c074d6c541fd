#include "petsc/ksp_reset.hpp"

#include <memory>

#include "numerics/error.hpp"

namespace dafmm::petsc {
namespace {

/// Reads only the options that KSPReset() forgets. The others would add monitors again, and undo what the
/// program has set since.
void restore_viewers(KSP ksp) {
  const auto object = reinterpret_cast<PetscObject>(ksp);
  const char* prefix = nullptr;
  PetscOptions database = nullptr;
  PetscOptions viewers = nullptr;
  check(KSPGetOptionsPrefix(ksp, &prefix));
  check(PetscObjectGetOptions(object, &database));
  check(PetscOptionsCreate(&viewers));
  const auto put_back = [&](PetscOptions* temporary) {
    static_cast<void>(PetscObjectSetOptions(object, database));
    static_cast<void>(PetscOptionsDestroy(temporary));
  };
  const std::unique_ptr<PetscOptions, decltype(put_back)> guard(&viewers, put_back);
  bool any = false;
  for (const char* name :
       {"view", "view_pre", "view_mat", "view_pmat", "view_rhs", "view_solution", "view_mat_explicit",
        "view_eigenvalues", "view_singularvalues", "view_eigenvalues_explicit", "view_final_residual",
        "view_preconditioned_operator_explicit", "view_diagonal_scale", "converged_rate",
        "converged_reason"}) {
    const std::string option = text("-", prefix != nullptr ? prefix : "", "ksp_", name);
    const char* value = nullptr;
    PetscBool found = PETSC_FALSE;
    check(PetscOptionsFindPair(database, nullptr, option.c_str(), &value, &found));
    if (found == PETSC_TRUE) check(PetscOptionsSetValue(viewers, option.c_str(), value));
    any = any || found == PETSC_TRUE;
  }
  if (!any) return;
  check(PetscObjectSetOptions(object, viewers));
  check(KSPSetSkipPCSetFromOptions(ksp, PETSC_TRUE));
  check(KSPSetFromOptions(ksp));
  check(KSPSetSkipPCSetFromOptions(ksp, PETSC_FALSE));
}

}  // namespace

void reset_with(KSP ksp, PC pc) {
  Handle<PC> stand_in;
  check(PCCreate(PetscObjectComm(reinterpret_cast<PetscObject>(ksp)), stand_in.receive()));
  check(KSPSetPC(ksp, stand_in));
  check(KSPReset(ksp));
  check(KSPSetPC(ksp, pc));
  restore_viewers(ksp);
}

}  // namespace dafmm::petsc
