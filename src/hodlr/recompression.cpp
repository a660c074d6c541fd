// With U = Qu Ru and V = Qv Rv, the block U V^T is Qu M Qv^T for the small core M = Ru Rv^T. If W spans M's
// leading right singular vectors, the truncated factors are U Rv^T W and V Rv^-1 conj(W).
#include "hodlr/recompression.hpp"

#include <limits>

#include "dense/decompositions.hpp"
#include "numerics/error.hpp"

namespace dafmm::hodlr {
namespace {

/// R with R^H R just above `gram`. The shift makes this exist, and keeps the norm of Q below one, so that
/// truncating the core never does more harm than it seems to.
template <class Scalar>
MatrixOf<Scalar> triangular_factor(const MatrixOf<Scalar>& gram) {
  using Real = typename Scalar::value_type;
  for (Real shift = 16 * std::numeric_limits<Real>::epsilon(); shift < 1; shift *= 16) {
    MatrixOf<Scalar> factor = gram;
    factor.diagonal() *= 1 + shift;
    if (Dense<Scalar>::cholesky(factor)) return factor;
  }
  throw InputError("The matrix entries are too large or too small to compress.");
}

/// Nearly the leading right singular vectors, by Stewart's QLP decomposition: the diagonal of a second
/// pivoted QR follows the singular values closely, at a fraction of the cost of an SVD.
template <class Scalar>
MatrixOf<Scalar> leading_right_space(MatrixOf<Scalar> core, double tolerance, Index max_terms) {
  const Index size = core.cols();
  const auto first = Dense<Scalar>::pivoted_qr(std::move(core));
  MatrixOf<Scalar> adjoint = MatrixOf<Scalar>::Zero(size, size);
  for (Index j = 0; j < size; ++j)
    for (Index i = 0; i <= j; ++i) adjoint(first.columns[j], i) = std::conj(first.packed(i, j));
  const auto second = Dense<Scalar>::pivoted_qr(std::move(adjoint));

  const Index limit = max_terms > 0 ? std::min(max_terms, size) : size;
  Index terms = 0;
  while (terms < limit && std::abs(second.packed(terms, terms)) > tolerance) ++terms;
  return Dense<Scalar>::leading_basis(second, terms);
}

/// The matrices that multiply each factor.
template <class Scalar>
LowRank<Scalar> truncating_maps(const LowRank<Scalar>& grams, double tolerance, Index max_terms) {
  const MatrixOf<Scalar> row_triangle = triangular_factor(grams[row_side]);
  const MatrixOf<Scalar> column_triangle = triangular_factor(grams[column_side]);
  MatrixOf<Scalar> core(row_triangle.rows(), row_triangle.rows());
  multiply(Form::plain, row_triangle, column_triangle.transpose(), Update::assign, core);
  const MatrixOf<Scalar> space = leading_right_space(std::move(core), tolerance, max_terms);

  LowRank<Scalar> maps{space, space.conjugate()};
  multiply(Form::transposed, column_triangle, space, Update::assign, maps[row_side]);
  Dense<Scalar>::solve_upper(column_triangle, maps[column_side]);
  return maps;
}

/// factor = factor map, by strips of rows, so that the largest factors are never held twice.
template <class Scalar>
void multiply_in_place(MatrixOf<Scalar>& factor, const MatrixOf<Scalar>& map) {
  constexpr Index strip_rows = 1024;
  MatrixOf<Scalar> strip(std::min(strip_rows, factor.rows()), map.cols());
  for (Index start = 0; start < factor.rows(); start += strip_rows) {
    const Index rows = std::min(strip_rows, factor.rows() - start);
    multiply(Form::plain, factor.middleRows(start, rows), map, Update::assign, strip.topRows(rows));
    factor.block(start, 0, rows, map.cols()) = strip.topRows(rows);
  }
  factor.conservativeResize(Eigen::NoChange, map.cols());
}

}  // namespace

template <class Scalar>
void recompress(const Communicator& comm, LowRank<Scalar>& factors, double tolerance, Index max_terms) {
  const Index size = factors[row_side].cols();
  if (size == 0) return;
  LowRank<Scalar> grams{Dense<Scalar>::gram(factors[row_side]), Dense<Scalar>::gram(factors[column_side])};
  for (auto& gram : grams) comm.reduce_in_place(gram.data(), gram.size());

  // One rank decides, since pivots chosen on different processors need not agree.
  LowRank<Scalar> maps;
  comm.together([&] {
    if (comm.rank() == 0) maps = truncating_maps(grams, tolerance, max_terms);
  });
  const Index terms = comm.max(maps[row_side].cols());
  for (auto& map : maps) {
    map.resize(size, terms);
    comm.broadcast(map.data(), map.size(), 0);
  }
  for (const int side : {row_side, column_side}) multiply_in_place(factors[side], maps[side]);
}

template void recompress(const Communicator&, LowRank<SingleComplex>&, double, Index);
template void recompress(const Communicator&, LowRank<Complex>&, double, Index);

}  // namespace dafmm::hodlr
