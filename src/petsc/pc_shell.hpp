// The PCShell that applies factors. It makes its own from its Mat, unless it is given some.
#pragma once

#include <petscpc.h>

#include "parallel/petsc.hpp"
#include "petsc/options.hpp"

namespace dafmm::petsc {

/// Makes -pc_type hodlr known to PETSc. May be called any number of times.
void register_hodlr();

/// Turns `pc` into the HODLR shell. Its -pc_hodlr_* options are read at each set-up. Settings that it
/// had before are kept.
void use_hodlr(PC pc);

bool is_hodlr(PC pc);

/// What the program asks of the preconditioner. Throws InputError for any other PC.
direct::FactorOptions& hodlr_settings(PC pc);

/// Collective. Those settings, overridden by the options database.
direct::FactorOptions hodlr_options(const Communicator& comm, PC pc);

/// Collective. Sets our PC up with these factors of its Mat. `role` is a line for PCView on how they are
/// used.
void give_factors(PC pc, std::shared_ptr<const direct::Factors> factors, std::string role);

/// Lets go of the factors of our PC, which PCReset() leaves alone. Does nothing to any other PC.
void release_factors(PC pc);

}  // namespace dafmm::petsc
