// Dense complex products, behind one dispatcher that picks the fastest kernel for the shape and processor.
#pragma once

#include "numerics/matrix.hpp"

namespace dafmm {

using SingleComplex = std::complex<float>;
/// Of double or Complex.
template <class Entry>
using SingleOf = std::conditional_t<std::is_same_v<Entry, double>, float, SingleComplex>;

template <class Scalar>
using ViewOf = Eigen::Ref<MatrixOf<Scalar>>;
template <class Scalar>
using ConstViewOf = Eigen::Ref<const MatrixOf<Scalar>>;

/// How a product reads its left factor. Transposes are plain: nothing is conjugated.
enum class Form { plain, transposed };

/// What a product does to its destination.
enum class Update { assign, subtract, add };

/// Updates `out` with form(a) b, on column-major arrays. `a` may also be real, which halves the
/// arithmetic, or complex in single precision.
template <class Scalar, class Entry = Scalar>
struct DenseProduct {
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
  /// Only if `a` has the precision of `b`. If set, the address of each column, in place of the start and the
  /// stride. Columns of `out` may repeat if they are added to.
  const Scalar* const* b_columns = nullptr;
  Scalar* const* out_columns = nullptr;

  const Scalar* b_column(Index j) const { return b_columns != nullptr ? b_columns[j] : b + j * b_stride; }
  Scalar* out_column(Index j) const { return out_columns != nullptr ? out_columns[j] : out + j * out_stride; }
};

/// The dispatcher. Any dimension may be zero. All arithmetic is in the precision of Scalar.
template <class Scalar, class Entry>
void multiply(const DenseProduct<Scalar, Entry>& product);

template <class Scalar, class Entry>
void multiply_views(Form form, const ConstViewOf<Entry>& a, const ConstViewOf<Scalar>& b, Update update,
                    ViewOf<Scalar> out) {
  multiply<Scalar, Entry>({form, update, false, out.rows(), out.cols(), b.rows(), a.data(), a.outerStride(),
                           b.data(), b.outerStride(), out.data(), out.outerStride()});
}

/// Updates `out` with form(a) b, for any Eigen matrices or blocks.
template <class A, class B, class Out>
void multiply(Form form, const A& a, const B& b, Update update, Out&& out) {
  multiply_views<typename B::Scalar, typename A::Scalar>(form, a, b, update, out);
}

/// form(a) b.
Matrix product_of(Form form, const ConstMatrixView& a, const ConstMatrixView& b);

/// a b, for half the arithmetic.
Matrix times_real(const Matrix& a, const RealMatrix& b);
/// The same in either precision.
template <class Real>
MatrixOf<std::complex<Real>> product_with_real(const MatrixOf<std::complex<Real>>& a,
                                               const MatrixOf<Real>& b);

/// out = line values line^T, as for the tensor product of a real rule with itself.
void along_both_axes(const RealMatrix& line, const ConstMatrixView& values, MatrixView out);

/// Adds the diagonal of a b^T to `out`.
inline void add_row_products(const ConstMatrixView& a, const ConstMatrixView& b, Eigen::Ref<Vector> out) {
  for (Index j = 0; j < a.cols(); ++j) out += a.col(j).cwiseProduct(b.col(j));
}

}  // namespace dafmm
