// Scoped access to the local entries of a Vec or a dense Mat, as an Eigen matrix.
#pragma once

#include <petscmat.h>

#include "numerics/matrix.hpp"
#include "parallel/petsc.hpp"

namespace dafmm {

static_assert(std::is_same_v<PetscScalar, Complex>,
              "dafmm needs a PETSc with double-precision complex scalars");

/// `Scalar` is const for reading alone.
template <class Scalar>
class LocalArray {
  static constexpr bool writable = !std::is_const_v<Scalar>;

 public:
  using View = Eigen::Map<std::conditional_t<writable, Matrix, const Matrix>, 0, Eigen::OuterStride<>>;

  explicit LocalArray(Vec vec) : vec_(vec) {
    check(VecGetLocalSize(vec, &rows_));
    stride_ = rows_;
    if constexpr (writable)
      check(VecGetArray(vec, &data_));
    else
      check(VecGetArrayRead(vec, &data_));
  }
  explicit LocalArray(Mat mat) : mat_(mat) {
    check(MatGetLocalSize(mat, &rows_, nullptr));
    check(MatGetSize(mat, nullptr, &columns_));
    check(MatDenseGetLDA(mat, &stride_));
    if constexpr (writable)
      check(MatDenseGetArray(mat, &data_));
    else
      check(MatDenseGetArrayRead(mat, &data_));
  }
  LocalArray(const LocalArray&) = delete;
  LocalArray& operator=(const LocalArray&) = delete;
  ~LocalArray() {
    if constexpr (writable)
      static_cast<void>(vec_ != nullptr ? VecRestoreArray(vec_, &data_) : MatDenseRestoreArray(mat_, &data_));
    else
      static_cast<void>(vec_ != nullptr ? VecRestoreArrayRead(vec_, &data_)
                                        : MatDenseRestoreArrayRead(mat_, &data_));
  }

  View view() const { return {data_, rows_, columns_, Eigen::OuterStride<>(std::max(stride_, rows_))}; }

 private:
  Vec vec_ = nullptr;
  Mat mat_ = nullptr;
  Scalar* data_ = nullptr;
  PetscInt rows_ = 0;
  PetscInt columns_ = 1;
  PetscInt stride_ = 0;
};

using ReadArray = LocalArray<const Complex>;
using WriteArray = LocalArray<Complex>;

}  // namespace dafmm
