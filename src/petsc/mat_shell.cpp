#include "petsc/mat_shell.hpp"

#include <limits>

#include "petsc/arrays.hpp"

namespace dafmm::petsc {
namespace {

// The work vector holds this many columns at once, which bounds its memory.
constexpr Index columns_per_product = 16;

using Callback = void (*)();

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

void view_levels(const fmm::Statistics& statistics, PetscViewer viewer) {
  for (int level = 0; level < std::ssize(statistics.levels); ++level) {
    const fmm::Statistics::Level& row = statistics.levels[level];
    if (row.largest_rank == 0) continue;
    const std::string cones = row.cones > 1 ? text(row.cones, " cones") : "plain";
    check(PetscViewerASCIIPrintf(
        viewer, "  %s\n",
        text("level ", level, ": ", cones, ", rank ", row.largest_rank, ", ", row.far_pairs, " far pairs")
            .c_str()));
  }
}

PetscErrorCode view(Mat mat, PetscViewer viewer) {
  return guarded("MatView_DAFMM", [&] {
    PetscBool ascii = PETSC_FALSE;
    check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(viewer), PETSCVIEWERASCII, &ascii));
    if (ascii == PETSC_FALSE) return;
    Kernel& kernel = *shell_operator(mat).kernel;
    const fmm::Statistics& statistics = kernel.product().statistics();
    check(PetscViewerASCIIPrintf(viewer, "DAFMM: %s\n", kernel.description().c_str()));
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

Handle<Mat> make_shell(ShellOperator parts) {
  const Communicator comm = parts.kernel->comm();
  const Index size = parts.row_scale.size();
  if (comm.sum(size) > std::numeric_limits<PetscInt>::max()) {
    throw InputError("this many unknowns need a PETSc built with 64-bit indices");
  }
  auto context = std::make_unique<ShellOperator>(std::move(parts));
  Handle<Mat> mat;
  check(MatCreateShell(comm.get(), static_cast<PetscInt>(size), static_cast<PetscInt>(size), PETSC_DETERMINE,
                       PETSC_DETERMINE, context.get(), mat.receive()));
  check(MatShellSetOperation(mat, MATOP_DESTROY, reinterpret_cast<Callback>(destroy)));
  static_cast<void>(context.release());  // NOLINT(bugprone-unused-return-value): the Mat owns it now
  check(MatShellSetOperation(mat, MATOP_MULT, reinterpret_cast<Callback>(mult<false>)));
  check(MatShellSetOperation(mat, MATOP_MULT_TRANSPOSE, reinterpret_cast<Callback>(mult<true>)));
  check(MatShellSetOperation(mat, MATOP_VIEW, reinterpret_cast<Callback>(view)));
  return mat;
}

}  // namespace

void ShellOperator::apply(ConstMatrixView x, MatrixView y, bool transpose) const {
  for (Index first = 0; first < x.cols(); first += columns_per_product) {
    const Index count = std::min(columns_per_product, x.cols() - first);
    const auto in = x.middleCols(first, count);
    auto out = y.middleCols(first, count);
    if (transpose) {
      out = row_scale.asDiagonal() * in;
      kernel->apply(out, out, true);
      out += shift * in;
    } else {
      kernel->apply(in, out, false);
      out = row_scale.asDiagonal() * out + shift * in;
    }
  }
}

Handle<Mat> kernel_mat(const std::shared_ptr<Kernel>& kernel) {
  return make_shell({kernel, 0, Vector::Ones(kernel->local_size())});
}

Handle<Mat> lippmann_schwinger_mat(const std::shared_ptr<Kernel>& kernel, const Vector& contrast) {
  return make_shell({kernel, 1, -std::pow(kernel->grid()->kappa, 2) * contrast});
}

ShellOperator& shell_operator(Mat mat) {
  PetscBool shell = PETSC_FALSE;
  Callback destroyer = nullptr;
  if (mat != nullptr) check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(mat), MATSHELL, &shell));
  if (shell == PETSC_TRUE) check(MatShellGetOperation(mat, MATOP_DESTROY, &destroyer));
  if (destroyer != reinterpret_cast<Callback>(destroy)) throw InputError("this Mat was not made by dafmm");
  ShellOperator* context = nullptr;
  check(MatShellGetContext(mat, &context));
  return *context;
}

}  // namespace dafmm::petsc
