#include "api/support.hpp"

#include <cstdio>

namespace dafmm::test {
namespace {

template <class Object>
MPI_Comm comm_of(Object object) {
  return PetscObjectComm(reinterpret_cast<PetscObject>(object));
}

}  // namespace

int rank_in(MPI_Comm comm) {
  int rank = 0;
  MPI_Comm_rank(comm, &rank);
  return rank;
}

int size_of(MPI_Comm comm) {
  int size = 0;
  MPI_Comm_size(comm, &size);
  return size;
}

int count_of(const char* event) {
  PetscLogEvent number = 0;
  PetscEventPerfInfo info{};
  call(PetscLogEventGetId(event, &number));
  call(PetscLogEventGetPerfInfo(PETSC_DETERMINE, number, &info));
  return info.count;
}

bool is_last_rank() { return rank_in() == size_of() - 1; }

ScopedOptions::ScopedOptions(std::initializer_list<std::array<std::string, 2>> options) : options_(options) {
  for (const auto& [name, value] : options_) call(PetscOptionsSetValue(nullptr, name.c_str(), value.c_str()));
}

ScopedOptions::~ScopedOptions() {
  for (const auto& option : options_) static_cast<void>(PetscOptionsClearValue(nullptr, option[0].c_str()));
}

std::string error_of(const std::function<PetscErrorCode()>& attempt, PetscErrorCode expected) {
  call(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  std::string message = "no error";
  try {
    call(attempt());
  } catch (const Error& error) {
    message = error.what();
    CAPTURE(message);
    CHECK(error.code() == expected);
  }
  call(PetscPopErrorHandler());
  return message;
}

Owned<Vec> vector_for(Mat mat, const Values& all) {
  Owned<Vec> vec;
  PetscInt first = 0;
  PetscInt end = 0;
  PetscScalar* local = nullptr;
  call(MatCreateVecs(mat, vec.receive(), nullptr));
  call(VecGetOwnershipRange(vec, &first, &end));
  call(VecGetArray(vec, &local));
  for (PetscInt k = first; k < end; ++k) local[k - first] = all.empty() ? 0 : all.at(k);
  call(VecRestoreArray(vec, &local));
  return vec;
}

Values gather(Vec vec) {
  PetscInt size = 0;
  PetscInt first = 0;
  PetscInt end = 0;
  const PetscScalar* local = nullptr;
  call(VecGetSize(vec, &size));
  call(VecGetOwnershipRange(vec, &first, &end));
  Values all(size);
  call(VecGetArrayRead(vec, &local));
  std::copy_n(local, end - first, all.begin() + first);
  call(VecRestoreArrayRead(vec, &local));
  MPI_Allreduce(MPI_IN_PLACE, all.data(), 2 * static_cast<int>(size), MPI_DOUBLE, MPI_SUM, comm_of(vec));
  return all;
}

Index rows_of(Mat mat) {
  PetscInt rows = 0;
  call(MatGetSize(mat, &rows, nullptr));
  return rows;
}

Owned<Mat> block_for(Mat mat, const std::vector<Values>& columns) {
  PetscInt first = 0;
  PetscInt end = 0;
  call(MatGetOwnershipRange(mat, &first, &end));
  const PetscInt stride = end - first + 3;
  Owned<Mat> block;
  call(MatCreate(comm_of(mat), block.receive()));
  call(MatSetSizes(block, end - first, PETSC_DECIDE, rows_of(mat), static_cast<PetscInt>(columns.size())));
  call(MatSetType(block, MATDENSE));
  call(MatDenseSetLDA(block, stride));
  call(MatSetUp(block));
  PetscScalar* local = nullptr;
  call(MatDenseGetArray(block, &local));
  for (Index j = 0; j < std::ssize(columns); ++j) {
    for (PetscInt i = first; i < end; ++i) local[j * stride + i - first] = columns[j].at(i);
  }
  call(MatDenseRestoreArray(block, &local));
  call(MatAssemblyBegin(block, MAT_FINAL_ASSEMBLY));
  call(MatAssemblyEnd(block, MAT_FINAL_ASSEMBLY));
  return block;
}

Values column_of(Mat block, Index column) {
  Vec vec = nullptr;
  call(MatDenseGetColumnVecRead(block, column, &vec));
  Values values = gather(vec);
  call(MatDenseRestoreColumnVecRead(block, column, &vec));
  return values;
}

Values product(Mat mat, const Values& x, Form form) {
  const std::array multiply{MatMult, MatMultTranspose, MatMultHermitianTranspose};
  const Owned<Vec> y = vector_for(mat, x);
  call(multiply.at(static_cast<int>(form))(mat, vector_for(mat, x), y));
  return gather(y);
}

std::string printed_by(const std::function<PetscErrorCode(PetscViewer)>& view) {
  const std::unique_ptr<FILE, int (*)(FILE*)> file(std::tmpfile(), std::fclose);
  REQUIRE(file);
  Owned<PetscViewer> viewer;
  call(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file.get(), viewer.receive()));
  call(view(viewer));
  call(PetscViewerFlush(viewer));
  std::string text(1 << 14, '\0');
  std::rewind(file.get());
  static_cast<void>(std::fread(text.data(), 1, text.size() - 1, file.get()) > 0);
  MPI_Bcast(text.data(), static_cast<int>(text.size()), MPI_CHAR, 0, PETSC_COMM_WORLD);
  text.resize(text.find('\0'));
  return text;
}

Owned<KSP> hodlr_solver(Mat mat, KSPType type, PetscReal hodlr_tolerance, PetscInt rank) {
  Owned<KSP> ksp;
  call(KSPCreate(comm_of(mat), ksp.receive()));
  call(KSPSetOperators(ksp, mat, mat));
  call(KSPSetType(ksp, type));
  if (std::string(type) != KSPPREONLY) call(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  call(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, 200));
  call(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  call(DafmmPCSetHodlr(pc_of(ksp), hodlr_tolerance, rank));
  return ksp;
}

PC pc_of(KSP ksp) {
  PC pc = nullptr;
  call(KSPGetPC(ksp, &pc));
  return pc;
}

Index iterations_of(KSP ksp) {
  PetscInt count = 0;
  call(KSPGetIterationNumber(ksp, &count));
  return count;
}

Values solve(KSP ksp, const Values& rhs, Form form) {
  Mat mat = nullptr;
  call(KSPGetOperators(ksp, &mat, nullptr));
  const Owned<Vec> x = vector_for(mat);
  call((form == Form::plain ? KSPSolve : KSPSolveTranspose)(ksp, vector_for(mat, rhs), x));
  return gather(x);
}

Values precondition(PC pc, const Values& x, Form form) {
  Mat mat = nullptr;
  call(PCGetOperators(pc, &mat, nullptr));
  const Owned<Vec> y = vector_for(mat);
  call((form == Form::plain ? PCApply : PCApplyTranspose)(pc, vector_for(mat, x), y));
  return gather(y);
}

}  // namespace dafmm::test
