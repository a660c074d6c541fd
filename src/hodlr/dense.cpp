#include "hodlr/dense.hpp"

// Eigen declares the BLAS routines, with complex arrays as arrays of reals. These follow its convention; a
// trailing size is the hidden length of a Fortran string.
extern "C" {
void cpotrf_(const char*, const int*, float*, const int*, int*, std::size_t);
void zpotrf_(const char*, const int*, double*, const int*, int*, std::size_t);
void cgeqp3_(const int*, const int*, float*, const int*, int*, float*, float*, const int*, float*, int*);
void zgeqp3_(const int*, const int*, double*, const int*, int*, double*, double*, const int*, double*, int*);
void cungqr_(const int*, const int*, const int*, float*, const int*, const float*, float*, const int*, int*);
void zungqr_(const int*, const int*, const int*, double*, const int*, const double*, double*, const int*,
             int*);
}

namespace dafmm::hodlr {
namespace {

/// Columns of workspace, enough for LAPACK's blocked algorithms.
constexpr int workspace_columns = 64;

template <class Scalar, class Single, class Double>
constexpr auto routine(Single for_single, Double for_double) {
  if constexpr (std::is_same_v<Scalar, SingleComplex>)
    return for_single;
  else
    return for_double;
}

template <class Real>
Real* reals(std::complex<Real>* values) {
  return reinterpret_cast<Real*>(values);
}
template <class Real>
const Real* reals(const std::complex<Real>* values) {
  return reinterpret_cast<const Real*>(values);
}

struct Shape {
  template <class Block>
  explicit Shape(const Block& a)
      : rows(a.rows()), columns(a.cols()), stride(std::max<Index>({a.outerStride(), a.rows(), 1})) {}
  int rows;
  int columns;
  int stride;
};

}  // namespace

template <class Scalar>
void Dense<Scalar>::multiply(Form form, const ConstView& a, const ConstView& b, Update update, View out) {
  if (out.size() == 0 || b.rows() == 0) {
    if (update == Update::assign) out.setZero();
    return;
  }
  if (out.cols() > 1 &&
      try_wide_product<Scalar>({form, update, false, out.rows(), out.cols(), b.rows(), a.data(),
                                a.outerStride(), b.data(), b.outerStride(), out.data(), out.outerStride()}))
    return;
  const Scalar alpha = update == Update::subtract ? -1 : 1;
  const Scalar beta = update == Update::assign ? 0 : 1;
  const char* operation = form == Form::plain ? "N" : "T";
  const Shape left(a), right(b), result(out);
  const int step = 1;
  if (result.columns == 1)
    routine<Scalar>(cgemv_, zgemv_)(operation, &left.rows, &left.columns, reals(&alpha), reals(a.data()),
                                    &left.stride, reals(b.data()), &step, reals(&beta), reals(out.data()),
                                    &step);
  else
    routine<Scalar>(cgemm_, zgemm_)(operation, "N", &result.rows, &result.columns, &right.rows, reals(&alpha),
                                    reals(a.data()), &left.stride, reals(b.data()), &right.stride,
                                    reals(&beta), reals(out.data()), &result.stride);
}

template <class Scalar>
MatrixOf<Scalar> Dense<Scalar>::gram(const ConstView& a) {
  Owned out = Owned::Zero(a.cols(), a.cols());
  if (a.size() == 0) return out;
  if (try_wide_product<Scalar>({Form::transposed, Update::assign, true, a.cols(), a.cols(), a.rows(),
                                a.data(), a.outerStride(), a.data(), a.outerStride(), out.data(),
                                out.outerStride()})) {
    out.template triangularView<Eigen::StrictlyLower>().setZero();
    return out;
  }
  const Shape shape(a);
  const typename Scalar::value_type one = 1;
  routine<Scalar>(cherk_, zherk_)("U", "C", &shape.columns, &shape.rows, &one, reals(a.data()), &shape.stride,
                                  &one, reals(out.data()), &shape.columns);
  return out;
}

template <class Scalar>
bool Dense<Scalar>::cholesky(Owned& a) {
  const Shape shape(a);
  int info = 0;
  routine<Scalar>(cpotrf_, zpotrf_)("U", &shape.rows, reals(a.data()), &shape.stride, &info, 1);
  return info == 0;
}

template <class Scalar>
void Dense<Scalar>::solve_upper(const ConstView& upper, View b) {
  if (b.size() == 0) return;
  const Shape left(upper), right(b);
  const Scalar one = 1;
  routine<Scalar>(ctrsm_, ztrsm_)("L", "U", "N", "N", &right.rows, &right.columns, reals(&one),
                                  reals(upper.data()), &left.stride, reals(b.data()), &right.stride);
}

template <class Scalar>
typename Dense<Scalar>::PivotedQr Dense<Scalar>::pivoted_qr(Owned a) {
  const Shape shape(a);
  PivotedQr qr{std::move(a), std::vector<Scalar>(shape.columns), std::vector<int>(shape.columns)};
  Owned work(shape.columns + 1, workspace_columns);
  const int work_size = work.size();
  std::vector<typename Scalar::value_type> norms(2 * shape.columns);
  int info = 0;
  routine<Scalar>(cgeqp3_, zgeqp3_)(&shape.rows, &shape.columns, reals(qr.packed.data()), &shape.stride,
                                    qr.columns.data(), reals(qr.reflector_scales.data()), reals(work.data()),
                                    &work_size, norms.data(), &info);
  for (int& column : qr.columns) --column;
  return qr;
}

template <class Scalar>
MatrixOf<Scalar> Dense<Scalar>::leading_basis(const PivotedQr& qr, Index count) {
  Owned basis = qr.packed.leftCols(count);
  const Shape shape(basis);
  Owned work(count + 1, workspace_columns);
  const int work_size = work.size();
  int info = 0;
  routine<Scalar>(cungqr_, zungqr_)(&shape.rows, &shape.columns, &shape.columns, reals(basis.data()),
                                    &shape.stride, reals(qr.reflector_scales.data()), reals(work.data()),
                                    &work_size, &info);
  return basis;
}

template struct Dense<SingleComplex>;
template struct Dense<Complex>;

}  // namespace dafmm::hodlr
