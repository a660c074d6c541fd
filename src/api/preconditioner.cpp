#include <limits>

#include "api/arguments.hpp"
#include "dafmm/dafmm.h"
#include "petsc/pc_shell.hpp"

using namespace dafmm;

PetscErrorCode DafmmRegister(void) { return api::entry_point(__func__, petsc::register_hodlr); }

PetscErrorCode DafmmPCSetHodlr(PC pc, PetscReal tolerance, PetscInt rank) {
  return api::entry_point(__func__, [&] {
    api::require_pointer(pc, "pc");
    const Communicator comm(PetscObjectComm(reinterpret_cast<PetscObject>(pc)));
    comm.together([&] {
      if (tolerance != 0) api::require_tolerance(tolerance, 1e-16);
      if (rank < 0) throw InputError(text("the rank must not be negative, but it is ", rank));
    });
    comm.require_same({tolerance, static_cast<double>(rank)}, "the tolerance and the largest rank");
    petsc::register_hodlr();
    petsc::use_hodlr(pc);
    direct::FactorOptions& settings = petsc::hodlr_settings(pc);
    settings = {};
    if (tolerance > 0) settings.tolerance = tolerance;
    if (rank > 0)
      settings.max_terms = static_cast<int>(std::min<PetscInt>(rank, std::numeric_limits<int>::max()));
  });
}
