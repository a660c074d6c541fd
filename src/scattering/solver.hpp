// The Krylov solver for the Lippmann-Schwinger equation, with our defaults under the user's PETSc options.
#pragma once

#include <petscksp.h>

#include "parallel/communicator.hpp"
#include "parallel/petsc.hpp"
#include "scattering/problem.hpp"

namespace dafmm::scattering {

class Solver {
 public:
  /// Collective. Reads the -ksp_* and -pc_* options, so that bad ones are refused before any long work.
  Solver(const Communicator& comm, double tolerance);

  /// Collective. Builds the preconditioner.
  void set_up(Mat matrix);

  /// Collective. Solves for each column of `right_hand_sides`.
  std::vector<Convergence> solve(const Matrix& right_hand_sides, Matrix& densities);

  /// The time of one product, from the last solve.
  double product_seconds() const { return product_seconds_; }

 private:
  Communicator comm_;
  Handle<KSP> ksp_;
  Handle<Mat> matrix_;
  double product_seconds_ = 0;
};

}  // namespace dafmm::scattering
