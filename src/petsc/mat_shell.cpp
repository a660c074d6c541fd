#include "petsc/mat_shell.hpp"

#include <limits>

#include "numerics/error.hpp"
#include "parallel/arrays.hpp"

namespace dafmm::petsc {
namespace {

// PETSc's type for an operation differs between releases.
template <class Function>
Function callback_of(PetscErrorCode (*setter)(Mat, MatOperation, Function));
using Callback = decltype(callback_of(MatShellSetOperation));

template <bool transpose, class Object>
void multiply(Mat mat, Object x, Object y) {
  const ReadArray in(x);
  const WriteArray out(y);
  shell_operator(mat).apply(in.view(), out.view(), transpose);
}

template <bool transpose>
PetscErrorCode mult(Mat mat, Vec x, Vec y) {
  return guarded("MatMult_DAFMM", [&] { multiply<transpose>(mat, x, y); });
}

PetscErrorCode mult_hermitian_transpose(Mat mat, Vec x, Vec y) {
  return guarded("MatMultHermitianTranspose_DAFMM", [&] {
    const Matrix conjugate = ReadArray(x).view().conjugate();
    const WriteArray out(y);
    shell_operator(mat).apply(conjugate, out.view(), true);
    out.view() = out.view().conjugate();
  });
}

void assemble(Mat mat) {
  check(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
}

template <bool transpose>
PetscErrorCode mult_dense(Mat mat, Mat x, Mat y, void*) {
  return guarded("MatProductNumeric_DAFMM", [&] {
    multiply<transpose>(mat, x, y);
    assemble(y);
  });
}

PetscErrorCode get_diagonal(Mat mat, Vec diagonal) {
  return guarded("MatGetDiagonal_DAFMM", [&] {
    const kernel::Operator& matrix = shell_operator(mat);
    const Vector entries = matrix.kernel->diagonal();
    WriteArray(diagonal).view() = matrix.row_scale.cwiseProduct(entries).array() + matrix.shift;
  });
}

PetscErrorCode shift_by(Mat mat, PetscScalar amount) {
  return guarded("MatShift_DAFMM", [&] { shell_operator(mat).shift += amount; });
}

PetscErrorCode scale_by(Mat mat, PetscScalar factor) {
  return guarded("MatScale_DAFMM", [&] {
    kernel::Operator& matrix = shell_operator(mat);
    matrix.shift *= factor;
    matrix.row_scale *= factor;
    matrix.flux.factor *= factor;
  });
}

PetscErrorCode duplicate_shell(Mat mat, MatDuplicateOption option, Mat* twin) {
  return guarded("MatDuplicate_DAFMM", [&] {
    kernel::Operator parts = shell_operator(mat);
    if (option != MAT_COPY_VALUES) {
      parts.shift = 0;
      parts.row_scale.setZero();
      parts.flux.factor = 0;
    }
    *twin = make_shell(std::move(parts)).release();
  });
}

PetscErrorCode copy_shell(Mat from, Mat to, MatStructure) {
  return guarded("MatCopy_DAFMM", [&] {
    if (shell_operator(to).kernel != shell_operator(from).kernel)
      throw InputError("MatCopy() needs a duplicate, or a Mat from the same volume");
    shell_operator(to) = shell_operator(from);
  });
}

void view_levels(const fmm::Statistics& statistics, PetscViewer viewer) {
  for (int level = 0; level < std::ssize(statistics.levels); ++level) {
    const fmm::Statistics::Level& row = statistics.levels[level];
    if (row.most_terms == 0) continue;
    const std::string cones = row.cones > 1 ? text(row.cones, " cones") : "plain";
    check(PetscViewerASCIIPrintf(
        viewer, "  %s\n",
        text("level ", level, ": ", cones, ", rank ", row.most_terms, ", ", row.far_pairs, " far pairs")
            .c_str()));
  }
}

PetscErrorCode view(Mat mat, PetscViewer viewer) {
  return guarded("MatView_DAFMM", [&] {
    PetscBool ascii = PETSC_FALSE;
    check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(viewer), PETSCVIEWERASCII, &ascii));
    if (ascii == PETSC_FALSE) return;
    kernel::Kernel& kernel = *shell_operator(mat).kernel;
    check(PetscViewerASCIIPrintf(viewer, "DAFMM: %s\n", kernel.description().c_str()));
    if (!kernel.has_product()) return;
    const fmm::Statistics& statistics = kernel.product().statistics();
    check(PetscViewerASCIIPrintf(viewer, "  tolerance %g, %.3g MFlop a product, %.3g MB over all ranks\n",
                                 kernel.options().tolerance, statistics.flops / 1e6, statistics.bytes / 1e6));
    view_levels(statistics, viewer);
    check(PetscViewerASCIIPrintf(
        viewer, "  %s\n",
        text(statistics.directional_pairs, " directional pairs, ", statistics.near_pairs, " near pairs")
            .c_str()));
  });
}

PetscErrorCode destroy(Mat mat) {
  return guarded("MatDestroy_DAFMM", [&] { delete &shell_operator(mat); });
}

template <class Function>
void set_operation(Mat mat, MatOperation operation, Function* function) {
  check(MatShellSetOperation(mat, operation, reinterpret_cast<Callback>(function)));
}

}  // namespace

Handle<Mat> make_shell(kernel::Operator parts) {
  const Communicator comm = parts.kernel->comm();
  const Index size = parts.row_scale.size();
  if (comm.sum(size) > std::numeric_limits<PetscInt>::max()) {
    throw InputError("this many unknowns need a PETSc built with 64-bit indices");
  }
  auto context = std::make_unique<kernel::Operator>(std::move(parts));
  Handle<Mat> mat;
  check(MatCreateShell(comm.get(), static_cast<PetscInt>(size), static_cast<PetscInt>(size), PETSC_DETERMINE,
                       PETSC_DETERMINE, context.get(), mat.receive()));
  check(MatShellSetManageScalingShifts(mat));
  set_operation(mat, MATOP_DESTROY, destroy);
  static_cast<void>(context.release());  // NOLINT(bugprone-unused-return-value): the Mat owns it now
  // PETSc builds the MatMultAdd family on these three.
  set_operation(mat, MATOP_MULT, mult<false>);
  set_operation(mat, MATOP_MULT_TRANSPOSE, mult<true>);
  set_operation(mat, MATOP_MULT_HERMITIAN_TRANSPOSE, mult_hermitian_transpose);
  set_operation(mat, MATOP_GET_DIAGONAL, get_diagonal);
  set_operation(mat, MATOP_SHIFT, shift_by);
  set_operation(mat, MATOP_SCALE, scale_by);
  set_operation(mat, MATOP_DUPLICATE, duplicate_shell);
  set_operation(mat, MATOP_VIEW, view);
  // Past the shell, which would first give our operations to a target that has another's context.
  check(MatSetOperation(mat, MATOP_COPY, reinterpret_cast<Callback>(copy_shell)));
  // The shell's own versions would succeed, and leave our products as they were.
  check(MatShellSetOperation(mat, MATOP_ZERO_ROWS, nullptr));
  check(MatShellSetOperation(mat, MATOP_ZERO_ROWS_COLUMNS, nullptr));
  check(MatShellSetMatProductOperation(mat, MATPRODUCT_AB, nullptr, mult_dense<false>, nullptr, MATDENSE,
                                       MATDENSE));
  check(MatShellSetMatProductOperation(mat, MATPRODUCT_AtB, nullptr, mult_dense<true>, nullptr, MATDENSE,
                                       MATDENSE));
  return mat;
}

void replace_operator(Mat mat, kernel::Operator parts) {
  shell_operator(mat) = std::move(parts);
  // The public way to advance the state that a PC watches.
  assemble(mat);
}

bool is_shell_operator(Mat mat) {
  PetscBool shell = PETSC_FALSE;
  Callback destroyer = nullptr;
  if (mat != nullptr) check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(mat), MATSHELL, &shell));
  if (shell == PETSC_TRUE) check(MatShellGetOperation(mat, MATOP_DESTROY, &destroyer));
  return destroyer == reinterpret_cast<Callback>(destroy);
}

kernel::Operator& shell_operator(Mat mat) {
  if (!is_shell_operator(mat)) throw InputError("this Mat was not made by dafmm");
  kernel::Operator* context = nullptr;
  check(MatShellGetContext(mat, &context));
  return *context;
}

}  // namespace dafmm::petsc
