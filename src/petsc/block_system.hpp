// Several right-hand sides as one long system, so that any Krylov method works on all of them at once.
#pragma once

#include <petscksp.h>

#include "numerics/types.hpp"
#include "parallel/petsc.hpp"

namespace dafmm::petsc {

/// Collective. A PC whose operator is block diagonal with `copies` copies of `matrix`, and which applies
/// `preconditioner` to each. That must outlive it. On each rank, a long vector holds the local parts one
/// after another.
Handle<PC> block_preconditioner(Mat matrix, PC preconditioner, Index copies);

}  // namespace dafmm::petsc
