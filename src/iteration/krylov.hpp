// The Krylov iteration, with our defaults under the caller's settings and PETSc options.
#pragma once

#include <petscksp.h>

#include <functional>
#include <optional>
#include <string>

#include "grid/coefficients.hpp"
#include "numerics/matrix.hpp"
#include "parallel/communicator.hpp"
#include "parallel/petsc.hpp"

namespace dafmm::iteration {

/// How the iteration for one source ended.
struct Convergence {
  bool converged = false;
  std::string reason;  ///< PETSc's name for it.
  int iterations = 0;
  double residual = 0;  ///< |A psi - f| / |f|, recomputed.
};

/// Owns one KSP for all grids and solves. Every member function is collective.
class Krylov {
 public:
  /// Told of each iteration and its relative residual.
  using Watcher = std::function<void(int, double)>;

  /// Reads the -ksp_* and -pc_* options under `prefix`, so that bad ones are refused before any long work.
  Krylov(Communicator comm, std::string prefix, double tolerance);
  Krylov(const Krylov&) = delete;
  Krylov& operator=(const Krylov&) = delete;
  ~Krylov();

  KSP ksp() const { return ksp_; }
  PC preconditioner() const { return pc_; }

  /// Takes note of what the caller has set on the KSP, and of how many sources are to be solved to which
  /// tolerance of the field.
  void start(double tolerance, Index sources);
  /// Hands the KSP back as the caller knows it. It follows every start(), also after a failure.
  void finish();

  /// The tolerance of the factorisation, if the caller asks for the direct solver.
  std::optional<double> direct_tolerance() const;

  /// Whether the caller leaves it to us to solve data from the factors alone, and whether they insist on it.
  bool may_skip_iteration() const;
  bool must_skip_iteration() const;
  /// Asks for factors that give data to this tolerance, and perhaps the fields, or for a preconditioner.
  void serve_data(std::optional<double> tolerance, bool with_fields);

  /// Lets go of the matrix. Its factors go too, unless they can serve a finer grid and that comes next.
  void release(bool for_finer_grid = false);
  /// Chooses the restart and the residual for an equation with this flux, unless the caller has.
  void suit_equation(bool has_flux, const grid::FluxRange& range);
  /// Frees the Krylov vectors. The next solve makes them again.
  void free_basis();
  /// Builds the preconditioner unless it is there, and says what it is.
  std::string set_up(Mat matrix);

  /// How many right-hand sides solve() takes at once. It keeps the Krylov basis within a fixed size.
  Index block_size() const { return block_size_; }

  /// Solves for each column of `right_hand_sides`, starting from `densities` unless that has no columns.
  std::vector<Convergence> solve(const Matrix& right_hand_sides, Matrix& densities, const Watcher& watcher);

  /// Good to a few tens of percent, also where the preconditioner misses a resonance. The flag says whether
  /// it converged.
  std::pair<Matrix, bool> rough_solve(const Matrix& right_hand_sides, double most_residual = 1);

  /// The same for another matrix, to the relative residual `goal`, with a preconditioner that may build on
  /// preconditioned().
  std::pair<Matrix, bool> rough_solve(Mat matrix, std::function<Matrix(const Matrix&)> preconditioner,
                                      const Matrix& right_hand_sides, double goal);
  Matrix preconditioned(Matrix residuals) const;

  /// Whether the caller has said where to stop.
  bool has_user_tolerance() const;
  /// Lowers the relative residual that solves must reach. False if it is the caller's, or cannot go lower.
  /// `only_as_needed` stops at a residual that cannot spoil a field.
  bool tighten(double residual, bool only_as_needed = false);

  /// That solves must reach, relative to their right-hand sides.
  double residual() const { return residual_; }
  /// Goes back to a lower one that tighten() had found.
  void resume(double residual) {
    suited_ = true;
    if (!has_user_tolerance()) residual_ = std::min(residual_, residual);
  }

  /// Of the preconditioned matrix, as far as the iterations have seen.
  double smallest_singular_value() const { return smallest_singular_value_; }
  /// The time of one product, from the last solve.
  double product_seconds() const { return product_seconds_; }

 private:
  struct Limits {
    PetscReal relative = 0;
    PetscReal absolute = 0;
    PetscInt iterations = 0;
  };

  static PetscErrorCode report_iteration(KSP ksp, PetscInt iteration, PetscReal residual, void* krylov);
  const char* petsc_prefix() const { return prefix_.empty() ? nullptr : prefix_.c_str(); }
  bool is_given(const char* option) const;
  /// Gives a method that the caller has chosen the defaults that suit it.
  void suit_method();
  /// Adopts a PC that the caller has put on the KSP.
  void follow_caller();
  /// Points the KSP at so many copies of the system.
  void stack(Index copies);
  /// The relative residual from which a solve to `goal` may have its products in single precision.
  double rough_from(double goal) const;
  /// Runs the Krylov method until the scaled residuals have shrunk by `factor`.
  KSPConvergedReason reduce(const Matrix& residuals, const RealVector& scales, double factor,
                            Matrix& densities, int& iterations);
  std::pair<Matrix, bool> solve_roughly(Mat matrix, PC pc, const Matrix& right_hand_sides, double goal) const;
  Matrix residuals_of(const Matrix& right_hand_sides, const Matrix& densities);

  Communicator comm_;
  std::string prefix_;
  Handle<KSP> ksp_;
  Handle<PC> pc_;  ///< The KSP's own, except while it works on a block.
  Handle<Mat> matrix_;
  double tolerance_;
  Index sources_ = 1;
  Limits limits_;            ///< As the caller sees them on the KSP.
  double default_residual_;  ///< What we left there. Anything else is the caller's.
  bool user_residual_ = false;
  bool limits_changed_ = false;
  std::string method_;
  bool chose_side_ = false;
  double residual_ = 0;
  Index block_size_ = 1;
  Index copies_ = 1;
  const Watcher* watcher_ = nullptr;
  double first_residual_ = 1;
  int default_restart_;
  bool suited_ = false;    ///< Whether the residual of this solve has been chosen for its equation.
  int longest_solve_ = 0;  ///< In iterations.
  double smallest_singular_value_ = 1;
  double single_error_ = HUGE_VAL;  ///< The matrix's single_precision_error().
  double product_seconds_ = 0;
};

}  // namespace dafmm::iteration
