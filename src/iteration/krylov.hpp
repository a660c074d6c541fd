// The solver's one KSP, with our defaults under the caller's settings and PETSc options.
#pragma once

#include <petscksp.h>

#include <functional>
#include <optional>
#include <string>

#include "direct/factors.hpp"
#include "parallel/petsc.hpp"

namespace dafmm::iteration {

/// What the caller has asked of the KSP and its PC.
struct Wishes {
  std::optional<double> residual;  ///< Relative.
  double absolute_residual = 0;
  PetscInt most_iterations = 0;
  bool is_preonly = false;
  bool names_method = false;                     ///< Whether the type of the KSP is their choice.
  std::optional<direct::FactorOptions> factors;  ///< If the PC is ours.

  bool operator==(const Wishes&) const = default;

  /// Whether they have said where to stop.
  bool fix_residual() const { return residual || absolute_residual > 0 || is_preonly; }
  /// Whether the PC is ours, and as strong as we make it.
  bool leave_strong_factors() const { return factors && !factors->max_terms; }
  /// Whether data may come from the factors alone.
  bool allow_direct() const {
    return leave_strong_factors() && factors->grid != direct::FactorOptions::Grid::full &&
           (is_preonly || (!names_method && !fix_residual()));
  }
};

/// Every member function is collective.
class Krylov {
 public:
  /// Told of each iteration and its relative residual.
  using Watcher = std::function<void(int, double)>;

  /// Reads the -ksp_* and -pc_* options under `prefix`, so that bad ones are refused before any long work.
  Krylov(Communicator comm, std::string prefix, double tolerance);
  Krylov(const Krylov&) = delete;
  Krylov& operator=(const Krylov&) = delete;
  ~Krylov();

  const Communicator& comm() const { return comm_; }
  const std::string& prefix() const { return prefix_; }
  KSP ksp() const { return ksp_; }
  PC preconditioner() const { return pc_; }
  Mat matrix() const { return matrix_; }
  /// Our own choice of the length, which the caller may have overridden.
  int restart() const { return default_restart_; }

  /// At the start of a solve to this tolerance of the field.
  Wishes start(double tolerance);
  /// Hands the KSP back as the caller knows it. It follows every start(), also after a failure.
  void finish() { stack(1); }

  /// Sets the KSP up, and says what its preconditioner is. `factors` are null unless the PC is ours; see
  /// petsc::give_factors().
  std::string use(Mat matrix, std::shared_ptr<const direct::Factors> factors, std::string role, int restart);
  /// Lets go of the matrix and the factors.
  void release();
  /// Frees the Krylov vectors. The next solve makes them again.
  void free_basis();
  /// Points the KSP at so many copies of the system.
  void stack(Index copies);
  /// KSPSolve with these limits in place of the caller's.
  void run(Vec b, Vec x, double relative, double absolute, PetscInt iterations, const Watcher& watcher);

 private:
  static PetscErrorCode report_iteration(KSP ksp, PetscInt iteration, PetscReal residual, void* krylov);
  const char* petsc_prefix() const { return prefix_.empty() ? nullptr : prefix_.c_str(); }
  bool is_given(const char* option) const;
  /// Gives a method that the caller has chosen the defaults that suit it.
  void suit_method();
  /// Adopts a PC that the caller has put on the KSP.
  void follow_caller();

  Communicator comm_;
  std::string prefix_;
  Handle<KSP> ksp_;
  Handle<PC> pc_;  ///< The KSP's own, except while it works on a block.
  Handle<Mat> matrix_;
  Index copies_ = 1;
  Watcher watcher_;
  /// These four are what we left on the KSP. Anything else there is the caller's.
  std::optional<double> default_residual_;
  int default_restart_;
  std::string method_;
  bool chose_side_ = false;
};

}  // namespace dafmm::iteration
