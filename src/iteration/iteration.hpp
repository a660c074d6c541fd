// Solves with one matrix: to a residual, in blocks of sources, or roughly for an estimate.
#pragma once

#include "iteration/krylov.hpp"
#include "numerics/matrix.hpp"

namespace dafmm::iteration {

/// How the iteration for one source ended.
struct Convergence {
  bool converged = false;
  std::string reason;  ///< PETSc's name for it.
  int iterations = 0;
  double residual = 0;  ///< |A psi - f| / |f|, recomputed.
};

/// What iterations have shown of a medium. A resonance stays on a finer grid, although a solve that starts
/// from the last grid's field may not meet it again.
struct Experience {
  double smallest_singular_value = 1;  ///< Of the preconditioned matrix.
  int longest_solve = 0;               ///< In iterations.
  double product_seconds = 0;          ///< The time of one product, from the last solve.
};

/// What the solves of a job must reach.
struct Target {
  Index sources = 1;
  double tolerance = 0;  ///< Of the field.
  double residual = 0;   ///< Relative to each right-hand side.
};

/// With what `krylov` is using. Keeps references to its arguments. Every member function is collective.
class Iteration {
 public:
  /// `factors` are those of the PC, or null if it is not ours.
  Iteration(Krylov& krylov, const Wishes& wishes, const direct::Factors* factors, Target target,
            Experience& experience);

  /// How many right-hand sides solve() takes at once. It keeps the Krylov basis within a fixed size.
  Index block_size() const { return block_size_; }
  double tolerance() const { return target_.tolerance; }
  double smallest_singular_value() const { return experience_.smallest_singular_value; }

  /// Solves for each column of `right_hand_sides`, starting from `densities` unless that has no columns.
  std::vector<Convergence> solve(const Matrix& right_hand_sides, Matrix& densities,
                                 const Krylov::Watcher& watcher);

  /// To the relative residual `goal`. The flag says whether it converged.
  std::pair<Matrix, bool> rough_solve(const Matrix& right_hand_sides, double goal) const;
  /// The same for another matrix, with a preconditioner that may build on preconditioned().
  std::pair<Matrix, bool> rough_solve(Mat matrix, std::function<Matrix(const Matrix&)> preconditioner,
                                      const Matrix& right_hand_sides, double goal) const;
  Matrix preconditioned(Matrix residuals) const;

 private:
  /// The relative residual from which a solve to `goal` may have its products in single precision.
  double rough_from(double goal) const;
  /// Runs the Krylov method until the scaled residuals have shrunk by `factor`.
  KSPConvergedReason reduce(const Matrix& residuals, const RealVector& scales, double factor,
                            const Krylov::Watcher& watcher, Matrix& densities, int& iterations);
  void learn_from_last_solve(PetscInt iterations, KSPConvergedReason reason);
  std::pair<Matrix, bool> solve_roughly(Mat matrix, PC pc, const Matrix& right_hand_sides, double goal) const;
  Matrix residuals_of(const Matrix& right_hand_sides, const Matrix& densities);

  Krylov& krylov_;
  const Communicator& comm_;
  const Wishes& wishes_;
  const direct::Factors* factors_;
  Target target_;
  Experience& experience_;
  double single_error_;  ///< The matrix's single_precision_error().
  Index block_size_ = 1;
};

}  // namespace dafmm::iteration
