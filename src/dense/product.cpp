#include "dense/product.hpp"

#include "dense/kernels.hpp"
#include "dense/operation_count.hpp"

namespace dafmm {

template <class Real>
MatrixOf<std::complex<Real>> product_with_real(const MatrixOf<std::complex<Real>>& a,
                                               const MatrixOf<Real>& b) {
  dense_operations += 4.0 * a.size() * b.cols();
  // As a real matrix, with the two parts of each row in turn.
  MatrixOf<std::complex<Real>> product(a.rows(), b.cols());
  Eigen::Map<MatrixOf<Real>>(reinterpret_cast<Real*>(product.data()), 2 * a.rows(), b.cols()).noalias() =
      Eigen::Map<const MatrixOf<Real>>(reinterpret_cast<const Real*>(a.data()), 2 * a.rows(), a.cols()) * b;
  return product;
}

template MatrixOf<SingleComplex> product_with_real(const MatrixOf<SingleComplex>&, const Eigen::MatrixXf&);
template Matrix product_with_real(const Matrix&, const RealMatrix&);

template <class Scalar, class Entry>
void multiply(const DenseProduct<Scalar, Entry>& p) {
  if (p.rows == 0 || p.columns == 0) return;
  if (p.depth == 0) {
    for (Index j = 0; j < p.columns && p.update == Update::assign; ++j)
      std::fill_n(p.out_column(j), p.rows, Scalar(0));
    return;
  }
  constexpr bool real = std::is_floating_point_v<Entry>;
  constexpr bool mixed = !real && !std::is_same_v<Entry, Scalar>;
  dense_operations += (real || p.is_gram ? 4.0 : 8.0) * p.rows * p.columns * p.depth;
  if ((real || p.columns > (mixed ? most_unpacked_columns : 1)) && try_simd_product(p)) return;
  if constexpr (real) {
    gathered_product(p);
  } else if constexpr (mixed) {
    mixed_product_by_columns(p);
  } else {
    p.columns > 1 && (p.b_columns != nullptr || p.out_columns != nullptr) ? gathered_product(p)
                                                                          : blas_product(p);
  }
}

template void multiply(const DenseProduct<SingleComplex>&);
template void multiply(const DenseProduct<Complex>&);
template void multiply(const DenseProduct<Complex, double>&);
template void multiply(const DenseProduct<SingleComplex, float>&);
template void multiply(const DenseProduct<Complex, SingleComplex>&);

Matrix times_real(const Matrix& a, const RealMatrix& b) { return product_with_real(a, b); }

void along_both_axes(const RealMatrix& line, const ConstMatrixView& values, MatrixView out) {
  thread_local Matrix half;
  thread_local Matrix turned;
  thread_local Matrix back;
  turned = values.transpose();
  half.resize(line.rows(), values.rows());
  multiply(Form::plain, line, turned, Update::assign, half);
  back = half.transpose();
  multiply(Form::plain, line, back, Update::assign, out);
}

Matrix product_of(Form form, const ConstMatrixView& a, const ConstMatrixView& b) {
  Matrix out(form == Form::plain ? a.rows() : a.cols(), b.cols());
  multiply(form, a, b, Update::assign, out);
  return out;
}

}  // namespace dafmm
