// PETSc objects as a host program handles them. Whole vectors are known to every rank, so that all ranks
// reach the same verdict.
#pragma once

#include <petscksp.h>

#include <dafmm/dafmm.hpp>

#include "api/truth.hpp"
#include "support/catch.hpp"

namespace dafmm::test {

template <class Object>
class Owned {
 public:
  Owned() = default;
  Owned(Owned&& other) noexcept : object_(std::exchange(other.object_, nullptr)) {}
  ~Owned() {
    if constexpr (std::is_same_v<Object, DafmmVolume>)
      static_cast<void>(DafmmVolumeDestroy(&object_));
    else
      static_cast<void>(PetscObjectDestroy(reinterpret_cast<PetscObject*>(&object_)));
  }
  operator Object() const { return object_; }
  Object* receive() { return &object_; }

 private:
  Object object_ = nullptr;
};

int rank_in(MPI_Comm comm = PETSC_COMM_WORLD);
int size_of(MPI_Comm comm = PETSC_COMM_WORLD);
bool is_last_rank();
/// How often an event of -log_view has run since PetscLogDefaultBegin().
int count_of(const char* event);

/// Puts options in the global database for its lifetime.
class ScopedOptions {
 public:
  explicit ScopedOptions(std::initializer_list<std::array<std::string, 2>> options);
  ScopedOptions(const ScopedOptions&) = delete;
  ~ScopedOptions();

 private:
  std::vector<std::array<std::string, 2>> options_;
};

/// Makes a call with PETSc's traceback off. Returns "no error", or the message after checking the code.
std::string error_of(const std::function<PetscErrorCode()>& attempt, PetscErrorCode expected);

/// A vector in the layout of `mat`, zero if `all` is empty.
Owned<Vec> vector_for(Mat mat, const Values& all = {});
Values gather(Vec vec);
Index rows_of(Mat mat);
/// A dense Mat with the rows of `mat`, and with gaps between its columns.
Owned<Mat> block_for(Mat mat, const std::vector<Values>& columns);
Values column_of(Mat block, Index column);

Values product(Mat mat, const Values& x, Form form = Form::plain);
/// What a call such as MatView() prints, on rank 0.
std::string printed_by(const std::function<PetscErrorCode(PetscViewer)>& view);

/// A solver with the HODLR preconditioner, which judges by the true residual where its type can.
Owned<KSP> hodlr_solver(Mat mat, KSPType type = KSPGMRES, PetscReal hodlr_tolerance = 0, PetscInt rank = 0);
PC pc_of(KSP ksp);
Index iterations_of(KSP ksp);
Values solve(KSP ksp, const Values& rhs, Form form = Form::plain);
Values precondition(PC pc, const Values& x, Form form = Form::plain);

}  // namespace dafmm::test
