#include "iteration/iteration.hpp"

#include "iteration/ksp_tools.hpp"
#include "iteration/relaxed_steps.hpp"
#include "parallel/arrays.hpp"
#include "petsc/mat_shell.hpp"
#include "tuning/solve.hpp"

namespace dafmm::iteration {

Iteration::Iteration(Krylov& krylov, const Wishes& wishes, const direct::Factors* factors, Target target,
                     Experience& experience)
    : krylov_(krylov),
      comm_(krylov.comm()),
      wishes_(wishes),
      factors_(factors),
      target_(target),
      experience_(experience),
      single_error_(single_precision_error(petsc::shell_operator(krylov.matrix()))) {
  // Without a strong preconditioner the basis grows long, and a block would multiply its memory.
  const Index values = tuning::values_per_block / (wishes.leave_strong_factors() ? 1 : tuning::widest_block);
  const Index rows = comm_.max(petsc::shell_operator(krylov.matrix()).row_scale.size());
  const Index widest = std::clamp<Index>(values / std::max<Index>(rows, 1), 1, tuning::widest_block);
  const Index blocks = (target.sources + widest - 1) / widest;
  block_size_ = (target.sources + blocks - 1) / blocks;
}

double Iteration::rough_from(double goal) const { return tuning::rough_step_share * goal / single_error_; }

KSPConvergedReason Iteration::reduce(const Matrix& residuals, const RealVector& scales, double factor,
                                     const Krylov::Watcher& watcher, Matrix& densities, int& iterations) {
  KSP ksp = krylov_.ksp();
  // A later round mends what the first has left, and takes no risks.
  std::optional<RelaxedSteps> relaxed;
  kernel::Kernel& kernel = *petsc::shell_operator(krylov_.matrix()).kernel;
  if (iterations == 0 && factors_ != nullptr && kernel.has_product() && RelaxedSteps::suit(ksp))
    relaxed.emplace(ksp, kernel.product(), rough_from(factor));
  Mat system = nullptr;
  Handle<Vec> x;
  Handle<Vec> b;
  check(KSPGetOperators(ksp, &system, nullptr));
  check(MatCreateVecs(system, x.receive(), b.receive()));
  const Index rows = densities.rows();
  for (Index k = 0; k < densities.cols(); ++k) {
    WriteArray(b).view().middleRows(k * rows, rows) = residuals.col(k) * (1 / scales[k]);
  }
  krylov_.run(b, x, factor, wishes_.absolute_residual / scales.maxCoeff(),
              wishes_.most_iterations - iterations, watcher);
  for (Index k = 0; k < densities.cols(); ++k)
    densities.col(k) += scales[k] * ReadArray(x).view().middleRows(k * rows, rows);

  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscInt count = 0;
  check(KSPGetConvergedReason(ksp, &reason));
  check(KSPGetIterationNumber(ksp, &count));
  iterations += static_cast<int>(count);
  experience_.longest_solve = std::max(experience_.longest_solve, iterations);
  learn_from_last_solve(count, reason);
  return reason;
}

void Iteration::learn_from_last_solve(PetscInt iterations, KSPConvergedReason reason) {
  KSP ksp = krylov_.ksp();
  PetscReal largest = 0;
  PetscReal smallest = wishes_.is_preonly || iterations == 0 ? 1 : tuning::unknown_singular_value;
  if (is_one_of(ksp, {KSPGMRES})) {
    PetscBool known = PETSC_FALSE;
    PetscInt cycle = 0;
    check(KSPGetComputeSingularValues(ksp, &known));
    check(KSPGMRESGetRestart(ksp, &cycle));
    // After a restart PETSc knows only the last cycle, and no cycle need have met the smallest.
    if (iterations > cycle)
      smallest = 0;
    else if (known == PETSC_TRUE && iterations > 0 && reason > 0)
      check(KSPComputeExtremeSingularValues(ksp, &largest, &smallest));
  }
  experience_.smallest_singular_value = std::min(experience_.smallest_singular_value, smallest);
}

Matrix Iteration::residuals_of(const Matrix& right_hand_sides, const Matrix& densities) {
  Matrix residuals(densities.rows(), densities.cols());
  const double start = MPI_Wtime();
  petsc::shell_operator(krylov_.matrix()).apply(densities, residuals, false);
  experience_.product_seconds = comm_.max(MPI_Wtime() - start) / densities.cols();
  residuals = right_hand_sides - residuals;
  return residuals;
}

std::vector<Convergence> Iteration::solve(const Matrix& right_hand_sides, Matrix& densities,
                                          const Krylov::Watcher& watcher) {
  const RealVector norms = column_norms(comm_, right_hand_sides);
  const RealVector sizes = (norms.array() > 0).select(norms, 1.0);
  // In a block each column counts relative to its own size. Our default tolerance has the margin to be spent
  // on their mean; the user's holds for each.
  const RealVector scales = block_size_ > 1 ? sizes : RealVector::Ones(1);
  const double allowed = target_.residual * (wishes_.residual ? 1 : std::sqrt(block_size_));

  const bool guessed = densities.cols() > 0;
  if (!guessed) densities.setZero(right_hand_sides.rows(), right_hand_sides.cols());
  Matrix residuals = guessed ? residuals_of(right_hand_sides, densities) : Matrix();
  RealVector misses = (guessed ? column_norms(comm_, residuals) : norms).cwiseQuotient(sizes);
  KSPConvergedReason reason = KSP_CONVERGED_RTOL;
  KSPNormType norm = KSP_NORM_DEFAULT;
  krylov_.stack(block_size_);
  check(KSPGetNormType(krylov_.ksp(), &norm));
  int iterations = 0;
  const int rounds = norm == KSP_NORM_UNPRECONDITIONED ? tuning::most_rounds : 1;
  for (int round = 0; round < rounds && reason == KSP_CONVERGED_RTOL && !(misses.array() <= allowed).all();
       ++round) {
    if (round > 0 && (misses.maxCoeff() < tuning::least_residual || iterations >= wishes_.most_iterations))
      break;
    reason = reduce(guessed || round > 0 ? residuals : right_hand_sides, scales,
                    std::min(allowed / misses.norm(),
                             round > 0 ? tuning::later_round_factor : tuning::first_round_factor),
                    watcher, densities, iterations);
    residuals = residuals_of(right_hand_sides, densities);
    misses = column_norms(comm_, residuals).cwiseQuotient(sizes);
  }

  std::vector<Convergence> outcomes;
  for (Index k = 0; k < misses.size(); ++k) {
    // KSPPREONLY always claims success, and a left preconditioner can hide a large residual.
    const bool small = misses[k] <= std::max(target_.tolerance, tuning::residual_slack * target_.residual) ||
                       misses[k] * sizes[k] <= tuning::residual_slack * wishes_.absolute_residual;
    outcomes.push_back({misses[k] <= allowed || (reason > 0 && small),
                        reason > 0 && !small ? "the true residual is too large" : KSPConvergedReasons[reason],
                        iterations, misses[k]});
  }
  return outcomes;
}

}  // namespace dafmm::iteration
