// The MatShell. MatShift and MatScale change its operator, rather than being kept by PETSc, so that the
// preconditioner sees them.
#pragma once

#include <petscmat.h>

#include "kernel/operator.hpp"
#include "parallel/petsc.hpp"

namespace dafmm::petsc {

/// Collective.
Handle<Mat> make_shell(kernel::Operator parts);

/// Collective. Gives such a Mat other parts on the same kernel, and marks it as changed.
void replace_operator(Mat mat, kernel::Operator parts);

/// Whether `mat` was made by make_shell().
bool is_shell_operator(Mat mat);
/// Throws InputError for any other Mat.
kernel::Operator& shell_operator(Mat mat);

}  // namespace dafmm::petsc
