#include "petsc/block_system.hpp"

#include "numerics/error.hpp"
#include "parallel/arrays.hpp"
#include "petsc/mat_shell.hpp"

namespace dafmm::petsc {
namespace {

struct Blocks {
  Handle<Mat> matrix;
  PC preconditioner;
  PetscInt rows;
  PetscInt copies;
};

Blocks& blocks_of(Mat mat) {
  Blocks* blocks = nullptr;
  check(MatShellGetContext(mat, &blocks));
  return *blocks;
}

Blocks& blocks_of(PC pc) {
  Mat mat = nullptr;
  check(PCGetOperators(pc, &mat, nullptr));
  return blocks_of(mat);
}

template <bool transpose>
PetscErrorCode multiply_blocks(Mat mat, Vec x, Vec y) {
  return guarded("MatMult_Blocks", [&] {
    const Blocks& blocks = blocks_of(mat);
    const ReadArray in(x);
    const WriteArray out(y);
    shell_operator(blocks.matrix)
        .apply(Eigen::Map<const Matrix>(in.view().data(), blocks.rows, blocks.copies),
               Eigen::Map<Matrix>(out.view().data(), blocks.rows, blocks.copies), transpose);
  });
}

/// A dense Mat over the entries of a long vector.
Handle<Mat> as_columns(const Blocks& blocks, const Complex* entries) {
  PetscInt total = 0;
  check(MatGetSize(blocks.matrix, &total, nullptr));
  Handle<Mat> columns;
  check(MatCreateDense(PetscObjectComm(blocks.matrix.base()), blocks.rows, PETSC_DECIDE, total, blocks.copies,
                       const_cast<Complex*>(entries), columns.receive()));
  return columns;
}

PetscErrorCode precondition_blocks(PC pc, Vec x, Vec y) {
  return guarded("PCApply_Blocks", [&] {
    const Blocks& blocks = blocks_of(pc);
    const ReadArray in(x);
    const WriteArray out(y);
    check(PCMatApply(blocks.preconditioner, as_columns(blocks, in.view().data()),
                     as_columns(blocks, out.view().data())));
  });
}

/// PETSc has no transposed form of PCMatApply.
PetscErrorCode precondition_blocks_transposed(PC pc, Vec x, Vec y) {
  return guarded("PCApplyTranspose_Blocks", [&] {
    const Blocks& blocks = blocks_of(pc);
    Handle<Vec> in;
    Handle<Vec> out;
    check(MatCreateVecs(blocks.matrix, in.receive(), out.receive()));
    for (Index k = 0; k < blocks.copies; ++k) {
      WriteArray(in).view() = ReadArray(x).view().middleRows(k * blocks.rows, blocks.rows);
      check(PCApplyTranspose(blocks.preconditioner, in, out));
      WriteArray(y).view().middleRows(k * blocks.rows, blocks.rows) = ReadArray(out).view();
    }
  });
}

PetscErrorCode view_block_matrix(Mat mat, PetscViewer viewer) {
  return guarded("MatView_Blocks", [&] { check(MatView(blocks_of(mat).matrix, viewer)); });
}

PetscErrorCode view_block_preconditioner(PC pc, PetscViewer viewer) {
  return guarded("PCView_Blocks", [&] { check(PCView(blocks_of(pc).preconditioner, viewer)); });
}

PetscErrorCode destroy_blocks(Mat mat) {
  return guarded("MatDestroy_Blocks", [&] { delete &blocks_of(mat); });
}

}  // namespace

Handle<PC> block_preconditioner(Mat matrix, PC preconditioner, Index copies) {
  using Callback = void (*)();
  PetscInt rows = 0;
  check(MatGetLocalSize(matrix, &rows, nullptr));
  const auto count = static_cast<PetscInt>(copies);
  Handle<Mat> blocks;
  check(MatCreateShell(PetscObjectComm(reinterpret_cast<PetscObject>(matrix)), rows * count, rows * count,
                       PETSC_DETERMINE, PETSC_DETERMINE,
                       new Blocks{Handle<Mat>::share(matrix), preconditioner, rows, count},
                       blocks.receive()));
  check(MatShellSetOperation(blocks, MATOP_DESTROY, reinterpret_cast<Callback>(destroy_blocks)));
  check(MatShellSetOperation(blocks, MATOP_MULT, reinterpret_cast<Callback>(multiply_blocks<false>)));
  check(
      MatShellSetOperation(blocks, MATOP_MULT_TRANSPOSE, reinterpret_cast<Callback>(multiply_blocks<true>)));
  check(MatShellSetOperation(blocks, MATOP_VIEW, reinterpret_cast<Callback>(view_block_matrix)));
  const char* prefix = nullptr;
  check(MatGetOptionsPrefix(matrix, &prefix));
  check(MatSetOptionsPrefix(blocks, prefix));
  Handle<PC> pc;
  check(PCCreate(PetscObjectComm(blocks.base()), pc.receive()));
  check(PCSetOptionsPrefix(pc, prefix));
  check(PCSetOperators(pc, blocks, blocks));
  check(PCSetType(pc, PCSHELL));
  check(PCShellSetName(pc, text("each of ", copies, " sources").c_str()));
  check(PCShellSetApply(pc, precondition_blocks));
  check(PCShellSetApplyTranspose(pc, precondition_blocks_transposed));
  check(PCShellSetView(pc, view_block_preconditioner));
  return pc;
}

}  // namespace dafmm::petsc
