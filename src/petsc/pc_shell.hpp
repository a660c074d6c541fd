// The PCShell that applies the inverse of a HODLR approximation.
#pragma once

#include <petscpc.h>

#include "petsc/options.hpp"

namespace dafmm::petsc {

/// Makes -pc_type hodlr known to PETSc. May be called any number of times.
void register_hodlr();

/// Turns `pc` into the HODLR shell. Its -pc_hodlr_* options are read at each set-up. Settings that it
/// had before are kept.
void use_hodlr(PC pc);

bool is_hodlr(PC pc);

/// What the program asks of the preconditioner. Throws InputError for any other PC.
PcOptions& hodlr_settings(PC pc);
/// The same, overridden by the options database.
PcOptions hodlr_options(PC pc);

/// A few words on any PC that is set up.
std::string describe_preconditioner(PC pc);

}  // namespace dafmm::petsc
