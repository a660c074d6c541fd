// Complex matrix products with AVX-512, for the tall and thin shapes of low-rank factors. OpenBLAS spends
// much of such a product on packing, and its older releases run AVX2 kernels on newer processors.
#pragma once

#include "numerics/matrix.hpp"

namespace dafmm {

using SingleComplex = std::complex<float>;

/// How a product reads its left factor. Transposes are plain: nothing is conjugated.
enum class Form { plain, transposed };

/// What a product does to its destination.
enum class Update { assign, subtract, add };

/// Updates `out` with form(a) b, on column-major arrays. No dimension is zero. Where Scalar is Complex, `a`
/// may also be real, which halves the arithmetic, or in single precision.
template <class Scalar, class Entry = Scalar>
struct Product {
  Form form = Form::plain;
  Update update = Update::assign;
  bool is_gram = false;  ///< Conjugates the transposed `a`, and may skip entries below the diagonal of `out`.
  Index rows = 0;        ///< Of `out`, like `columns`.
  Index columns = 0;
  Index depth = 0;  ///< The rows of `b`.
  const Entry* a = nullptr;
  Index a_stride = 0;
  const Scalar* b = nullptr;
  Index b_stride = 0;
  Scalar* out = nullptr;
  Index out_stride = 0;
  /// If set, the address of each column, in place of the start and the stride. Columns of `out` may repeat.
  const Scalar* const* b_columns = nullptr;
  Scalar* const* out_columns = nullptr;
};

/// Does nothing and returns false if the processor lacks AVX-512.
template <class Scalar, class Entry = Scalar>
bool try_wide_product(const Product<Scalar, Entry>& product);

/// a b or a^T b. For small matrices this is several times faster than a call of BLAS.
void small_product(Form form, const ConstMatrixView& a, const ConstMatrixView& b, MatrixView out);
Matrix small_product(Form form, const ConstMatrixView& a, const ConstMatrixView& b);

}  // namespace dafmm
