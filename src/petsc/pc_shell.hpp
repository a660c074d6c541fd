// The PCShell that applies the inverse of a HODLR approximation.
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

struct HodlrSettings {
  direct::InverseOptions options;
  /// Set while the PC stands alone as a solver: the tolerance that it gets if none was asked for.
  std::optional<double> direct_tolerance;
};

/// What the program asks of the preconditioner. Throws InputError for any other PC.
HodlrSettings& hodlr_settings(PC pc);

/// Collective. Those settings, overridden by the options database. The defaults are those of a PC that stands
/// alone.
direct::InverseOptions hodlr_options(const Communicator& comm, PC pc, bool with_defaults = true);

/// Collective. Sets up any PC. Ours is factored again if its options have changed, or if many more sources
/// are to come.
void set_up_preconditioner(const Communicator& comm, PC pc);

/// Frees the factors of our PC, which PCReset() leaves alone. With `for_finer_grid`, the next set-up is for
/// the same medium, and uses them again if it can.
void release_factors(PC pc, bool for_finer_grid);

/// The factors of our PC, which must be set up.
const direct::Inverse& hodlr_inverse(PC pc);

/// A line for PCView on how the factors are being used. Does nothing to any other PC.
void set_role(PC pc, const std::string& role);

/// A few words on any PC that is set up.
std::string describe_preconditioner(PC pc);

}  // namespace dafmm::petsc
