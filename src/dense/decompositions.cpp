#include "dense/decompositions.hpp"

#include <numeric>

#include "dense/lapack.hpp"

namespace dafmm {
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

template <class Scalar>
void solve_triangle(const char* side, const ConstViewOf<Scalar>& upper, ViewOf<Scalar>& b) {
  if (b.size() == 0) return;
  const Shape left(upper), right(b);
  const Scalar one = 1;
  routine<Scalar>(ctrsm_, ztrsm_)(side, "U", "N", "N", &right.rows, &right.columns, reals(&one),
                                  reals(upper.data()), &left.stride, reals(b.data()), &right.stride);
}

}  // namespace

template <class Scalar>
MatrixOf<Scalar> Dense<Scalar>::gram(const ConstView& a) {
  Owned out = Owned::Zero(a.cols(), a.cols());
  multiply<Scalar, Scalar>({Form::transposed, Update::assign, true, a.cols(), a.cols(), a.rows(), a.data(),
                            a.outerStride(), a.data(), a.outerStride(), out.data(), out.outerStride()});
  out.template triangularView<Eigen::StrictlyLower>().setZero();
  return out;
}

template <class Scalar>
bool Dense<Scalar>::cholesky(Owned& a) {
  const Shape shape(a);
  const int status = routine<Scalar>(LAPACKE_cpotrf_work, LAPACKE_zpotrf_work)(
      LAPACK_COL_MAJOR, 'U', shape.rows, a.data(), shape.stride);
  return status == 0 && a.allFinite();
}

template <class Scalar>
void Dense<Scalar>::solve_upper(const ConstView& upper, View b) {
  solve_triangle<Scalar>("L", upper, b);
}

template <class Scalar>
void Dense<Scalar>::divide_by_upper(View b, const ConstView& upper) {
  solve_triangle<Scalar>("R", upper, b);
}

template <class Scalar>
typename Dense<Scalar>::PivotedQr Dense<Scalar>::pivoted_qr(Owned a) {
  const Shape shape(a);
  PivotedQr qr{std::move(a), std::vector<Scalar>(shape.columns), std::vector<int>(shape.columns)};
  Owned work(shape.columns + 1, workspace_columns);
  const int work_size = work.size();
  std::vector<typename Scalar::value_type> norms(2 * shape.columns);
  routine<Scalar>(LAPACKE_cgeqp3_work, LAPACKE_zgeqp3_work)(
      LAPACK_COL_MAJOR, shape.rows, shape.columns, qr.packed.data(), shape.stride, qr.columns.data(),
      qr.reflector_scales.data(), work.data(), work_size, norms.data());
  require_finite_factors(qr.packed.allFinite());
  for (int& column : qr.columns) --column;
  return qr;
}

template <class Scalar>
typename Dense<Scalar>::Skeleton Dense<Scalar>::skeleton(Owned gram, double tolerance) {
  require_finite_factors(gram.allFinite());
  const Shape shape(gram);
  std::vector<int> order(shape.rows);
  std::vector<typename Scalar::value_type> work(2 * order.size());
  int rank = 0;
  routine<Scalar>(LAPACKE_cpstrf_work, LAPACKE_zpstrf_work)(LAPACK_COL_MAJOR, 'U', shape.rows, gram.data(),
                                                            shape.stride, order.data(), &rank,
                                                            tolerance * tolerance, work.data());
  // It leaves the order unset for a matrix of zeros.
  if (rank == 0) std::iota(order.begin(), order.end(), 1);
  Owned shares = gram.topRightCorner(rank, shape.rows - rank);
  solve_upper(gram.topLeftCorner(rank, rank), shares);

  std::vector<Index> places(order.size());
  std::iota(places.begin(), places.end(), 0);
  const auto precedes = [&](Index a, Index b) { return order[a] < order[b]; };
  std::sort(places.begin(), places.begin() + rank, precedes);
  std::sort(places.begin() + rank, places.end(), precedes);
  Skeleton found;
  for (const Index place : places) (place < rank ? found.kept : found.dropped).push_back(order[place] - 1);
  found.shares = Owned::NullaryExpr(
      rank, shares.cols(), [&](Index i, Index j) { return shares(places[i], places[rank + j] - rank); });
  return found;
}

template <class Scalar>
MatrixOf<Scalar> Dense<Scalar>::leading_basis(const PivotedQr& qr, Index count) {
  Owned basis = qr.packed.leftCols(count);
  const Shape shape(basis);
  Owned work(count + 1, workspace_columns);
  const int work_size = work.size();
  routine<Scalar>(LAPACKE_cungqr_work, LAPACKE_zungqr_work)(
      LAPACK_COL_MAJOR, shape.rows, shape.columns, shape.columns, basis.data(), shape.stride,
      qr.reflector_scales.data(), work.data(), work_size);
  return basis;
}

template struct Dense<SingleComplex>;
template struct Dense<Complex>;

}  // namespace dafmm
