// The Krylov solver for the Lippmann-Schwinger equation, with our defaults under the user's PETSc options.
#pragma once

#include <petscksp.h>

#include "parallel/communicator.hpp"
#include "parallel/petsc.hpp"
#include "scattering/problem.hpp"

namespace dafmm::scattering {

class Solver {
 public:
  /// Told of each iteration and its relative residual.
  using Monitor = std::function<void(int, double)>;

  /// Collective. Reads the -ksp_* and -pc_* options, so that bad ones are refused before any long work.
  Solver(const Communicator& comm, double tolerance);
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;

  /// Collective. Builds the preconditioner, and says what it is.
  std::string set_up(Mat matrix);

  /// Collective. Solves for each column of `right_hand_sides`.
  std::vector<Convergence> solve(const Matrix& right_hand_sides, Matrix& densities, const Monitor& monitor);

  /// The time of one product, from the last solve.
  double product_seconds() const { return product_seconds_; }

 private:
  static PetscErrorCode report_iteration(KSP ksp, PetscInt iteration, PetscReal residual, void* solver);

  Communicator comm_;
  double tolerance_;
  const Monitor* monitor_ = nullptr;
  double first_residual_ = 1;
  Handle<KSP> ksp_;
  Handle<Mat> matrix_;
  double product_seconds_ = 0;
};

}  // namespace dafmm::scattering
