// Products in single precision for the later steps of GMRES.
//
// A step's error reaches the solution in proportion to the residual that is left, so the products may lose
// digits as the iteration gains them.
#pragma once

#include <petscksp.h>

#include "kernel/operator.hpp"
#include "parallel/petsc.hpp"

namespace dafmm::iteration {

/// Collective. About how far a step's product is off in single precision, relative to its result. Infinite
/// with a flux, whose derivatives would magnify the rounding on small leaves.
double single_precision_error(const kernel::Operator& matrix);

/// Acts on the steps of one KSPSolve, through its PC, which must be a shell. Products that
/// monitors or restarts ask for stay exact.
class RelaxedSteps {
 public:
  /// Whether the KSP is GMRES on the right, and stops by its tolerances. A caller's own test may want any
  /// digits.
  static bool suit(KSP ksp);

  /// Steps are rough once the residual has shrunk by `factor`.
  RelaxedSteps(KSP ksp, fmm::Product& product, double factor);
  RelaxedSteps(const RelaxedSteps&) = delete;
  RelaxedSteps& operator=(const RelaxedSteps&) = delete;
  ~RelaxedSteps();

 private:
  static PetscErrorCode step(PC pc, PCSide side, Vec x, Vec y, Vec work);

  KSP ksp_;
  Handle<PC> pc_;
  fmm::Product& product_;
  double factor_;
  double first_residual_ = 0;
};

}  // namespace dafmm::iteration
