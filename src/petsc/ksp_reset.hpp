// One KSP for systems of several sizes in turn.
#pragma once

#include <petscksp.h>

#include "parallel/petsc.hpp"

namespace dafmm::petsc {

/// Collective. Frees the KSP's vectors and hands it `pc`, with that PC's operators. Unlike KSPReset(), this
/// spares the PC that it had and its -ksp_view* options.
void reset_with(KSP ksp, PC pc);

}  // namespace dafmm::petsc
