// The MatShell: A = shift I + diag(row_scale) K.
#pragma once

#include <petscmat.h>

#include "petsc/kernel.hpp"
#include "petsc/options.hpp"

namespace dafmm::petsc {

/// The Lippmann-Schwinger operator has a shift of 1 and a row scale of -kappa^2 q. MatShift and MatScale
/// change these two, rather than being kept by PETSc, so that the preconditioner sees them.
struct ShellOperator {
  std::shared_ptr<Kernel> kernel;
  Complex shift = 0;
  Vector row_scale;
  std::optional<Vector> contrast{};  ///< q, for the Lippmann-Schwinger operator. Shifts and scales leave it.

  /// Collective. x and y must not overlap.
  void apply(ConstMatrixView x, MatrixView y, bool transpose) const;
};

/// Collective. The bare kernel.
Handle<Mat> kernel_mat(const std::shared_ptr<Kernel>& kernel);

/// Collective. I - kappa^2 diag(contrast) V, for a volume kernel.
Handle<Mat> lippmann_schwinger_mat(const std::shared_ptr<Kernel>& kernel, const Vector& contrast);

/// Collective. Makes such a Mat that of another contrast, and marks it as changed.
void set_contrast(Mat mat, const Vector& contrast);

/// Whether `mat` was made by one of the above.
bool is_shell_operator(Mat mat);
/// Throws InputError for any other Mat.
ShellOperator& shell_operator(Mat mat);

}  // namespace dafmm::petsc
