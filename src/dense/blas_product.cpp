// Products by BLAS, whose routines Eigen declares with complex arrays as arrays of reals.
#include <vector>

#include "dense/kernels.hpp"

namespace dafmm {
namespace {

/// Room for two matrices, which successive products reuse.
template <class Entry>
Entry* gather_space(Index size) {
  thread_local std::vector<Entry> space;
  if (std::ssize(space) < size) space.resize(size);
  return space.data();
}

}  // namespace

template <class Scalar>
void blas_product(const DenseProduct<Scalar>& p) {
  using Real = typename Scalar::value_type;
  const auto [gemv, gemm, herk] = [] {
    if constexpr (std::is_same_v<Scalar, Complex>)
      return std::tuple(&zgemv_, &zgemm_, &zherk_);
    else
      return std::tuple(&cgemv_, &cgemm_, &cherk_);
  }();
  const bool plain = p.form == Form::plain;
  const int rows = p.rows, columns = p.columns, depth = p.depth, step = 1;
  // Eigen gives a single column any stride, and BLAS wants one that could hold it.
  const int a_stride = std::max<int>(p.a_stride, plain ? rows : depth);
  const int b_stride = std::max<int>(p.b_stride, depth);
  const int out_stride = std::max<int>(p.out_stride, rows);
  const Real alpha[2] = {p.update == Update::subtract ? Real(-1) : Real(1), 0};
  const Real beta[2] = {p.update == Update::assign ? Real(0) : Real(1), 0};
  const auto* a = reinterpret_cast<const Real*>(p.a);
  const auto* b = reinterpret_cast<const Real*>(p.b_column(0));
  auto* out = reinterpret_cast<Real*>(p.out_column(0));
  const char* operation = plain ? "N" : "T";
  if (p.is_gram)
    herk("U", "C", &rows, &depth, alpha, a, &a_stride, beta, out, &out_stride);
  else if (columns == 1)
    gemv(operation, plain ? &rows : &depth, plain ? &depth : &rows, alpha, a, &a_stride, b, &step, beta, out,
         &step);
  else
    gemm(operation, "N", &rows, &columns, &depth, alpha, a, &a_stride, b, &b_stride, beta, out, &out_stride);
}

template <class Scalar, class Entry>
void gathered_product(const DenseProduct<Scalar, Entry>& p) {
  using Real = typename Scalar::value_type;
  using Pairs = Eigen::Matrix<Real, 2, Eigen::Dynamic>;
  constexpr bool real = std::is_same_v<Entry, Real>;
  const bool plain = p.form == Form::plain;
  const Index columns = real ? 2 * p.columns : p.columns;
  Entry* space = gather_space<Entry>((p.depth + p.rows) * columns);
  Eigen::Map<MatrixOf<Entry>> x(space, p.depth, columns);
  Eigen::Map<MatrixOf<Entry>> y(space + x.size(), p.rows, columns);
  for (Index k = 0; k < p.columns; ++k) {
    if constexpr (real) {
      x.middleCols(2 * k, 2) =
          Eigen::Map<const Pairs>(reinterpret_cast<const Real*>(p.b_column(k)), 2, p.depth).transpose();
    } else {
      std::copy_n(p.b_column(k), p.depth, x.col(k).data());
    }
  }
  if constexpr (!real) {
    blas_product<Scalar>({p.form, Update::assign, false, p.rows, columns, p.depth, p.a, p.a_stride, x.data(),
                          p.depth, y.data(), p.rows});
  } else {
    const int rows = p.rows, width = columns, depth = p.depth;
    const int stride = std::max<int>(p.a_stride, plain ? rows : depth);
    const Real one = 1, zero = 0;
    const auto gemm = std::get < std::is_same_v<Real, double> ? 0 : 1 > (std::tuple(&dgemm_, &sgemm_));
    gemm(plain ? "N" : "T", "N", &rows, &width, &depth, &one, p.a, &stride, x.data(), &depth, &zero, y.data(),
         &rows);
  }
  if (p.update == Update::subtract) y = -y;
  for (Index k = 0; k < p.columns; ++k) {
    if (p.update == Update::assign) std::fill_n(p.out_column(k), p.rows, Real(0));
    if constexpr (real) {
      Eigen::Map<Pairs>(reinterpret_cast<Real*>(p.out_column(k)), 2, p.rows) +=
          y.middleCols(2 * k, 2).transpose();
    } else {
      Eigen::Map<Eigen::Matrix<Scalar, Eigen::Dynamic, 1>>(p.out_column(k), p.rows) += y.col(k);
    }
  }
}

template void blas_product(const DenseProduct<SingleComplex>&);
template void blas_product(const DenseProduct<Complex>&);
template void gathered_product(const DenseProduct<Complex>&);
template void gathered_product(const DenseProduct<SingleComplex>&);
template void gathered_product(const DenseProduct<SingleComplex, float>&);
template void gathered_product(const DenseProduct<Complex, double>&);

}  // namespace dafmm
