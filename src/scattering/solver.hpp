// The Krylov solver for the Lippmann-Schwinger equation, with our defaults under the user's PETSc options.
#pragma once

#include <petscksp.h>

#include "parallel/communicator.hpp"
#include "parallel/petsc.hpp"
#include "scattering/problem.hpp"

namespace dafmm::scattering {

/// Every member function is collective.
class Solver {
 public:
  /// Told of each iteration and its relative residual.
  using Monitor = std::function<void(int, double)>;

  /// Reads the -ksp_* and -pc_* options, so that bad ones are refused before any long work. `tolerance` is
  /// that of the field, and `solves` is the number of right-hand sides to come.
  Solver(const Communicator& comm, double tolerance, Index solves);
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;

  /// The tolerance of the factorisation, if the options ask for the direct solver.
  std::optional<double> direct_tolerance() const { return direct_tolerance_; }

  /// About what the preconditioner will take on this grid.
  double expected_bytes(const volume::Discretisation& medium) const;

  /// Lets go of the matrix and its preconditioner.
  void release();
  /// Frees the Krylov vectors. The next solve makes them again.
  void free_basis();
  /// Builds the preconditioner, and says what it is.
  std::string set_up(Mat matrix);

  /// How many right-hand sides solve() takes at once. It keeps the Krylov basis within a fixed size.
  Index block_size() const { return block_size_; }

  /// Solves for each column of `right_hand_sides`, starting from `densities` unless that has no columns.
  std::vector<Convergence> solve(const Matrix& right_hand_sides, Matrix& densities, const Monitor& monitor);

  /// Good to a few tens of percent, also where the preconditioner misses a resonance. The flag says
  /// whether it converged.
  std::pair<Vector, bool> rough_solve(const Vector& right_hand_side);
  /// V times a density.
  Vector potential(const Vector& density) const;
  /// Whether the user has said where to stop.
  bool has_user_tolerance() const;
  /// Lowers the relative residual that solves must reach. False if it is the user's, or cannot go lower.
  bool tighten(double residual);

  /// The time of one product, from the last solve.
  double product_seconds() const { return product_seconds_; }

 private:
  static PetscErrorCode report_iteration(KSP ksp, PetscInt iteration, PetscReal residual, void* solver);
  void configure();
  Handle<KSP> make_ksp();
  PC preconditioner() const;
  /// Runs the Krylov method until the scaled residuals have shrunk by `factor`.
  KSPConvergedReason reduce(const Matrix& residuals, const RealVector& scales, double factor,
                            Matrix& densities, int& iterations);
  Matrix residuals_of(const Matrix& right_hand_sides, const Matrix& densities);

  Communicator comm_;
  double tolerance_;
  Index solves_;
  std::optional<double> direct_tolerance_;
  PetscReal relative_tolerance_ = 0;
  PetscReal absolute_tolerance_ = 0;
  PetscInt iteration_limit_ = 0;
  Index block_size_ = 1;
  Handle<KSP> ksp_;
  Handle<KSP> block_ksp_;  ///< With more than one right-hand side; it applies the preconditioner of `ksp_`.
  Handle<Mat> matrix_;
  const Monitor* monitor_ = nullptr;
  double first_residual_ = 1;
  int longest_solve_ = 0;               ///< In iterations.
  double smallest_singular_value_ = 1;  ///< Of the preconditioned matrix, as far as the iterations have seen.
  double product_seconds_ = 0;
};

}  // namespace dafmm::scattering
