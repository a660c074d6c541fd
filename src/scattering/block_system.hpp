// Several right-hand sides as one long system, so that any Krylov method works on all of them at once.
#pragma once

#include <petscksp.h>

#include "numerics/types.hpp"
#include "parallel/petsc.hpp"

namespace dafmm::scattering {

/// Collective. Gives `ksp` the block-diagonal operator with `copies` copies of `matrix`, and likewise of
/// `preconditioner`, which must outlive it. On each rank, a long vector holds the local parts one after
/// another.
void set_block_operators(KSP ksp, Mat matrix, PC preconditioner, Index copies);

}  // namespace dafmm::scattering
