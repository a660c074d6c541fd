// Gauss-Jordan elimination with partial pivoting, recursive over the columns. Nearly all of it is matrix
// products, which at these sizes makes it faster than LAPACK's getrf and getri.
#include "dense/inversion.hpp"

#include <utility>

#include "dense/panel.hpp"
#include "numerics/simd.hpp"

namespace dafmm {
namespace {

constexpr Index narrowest_split = 4;

/// to += (real + i imag) from, for `count` complex numbers.
template <class Real>
DAFMM_INLINE void add_multiple(Real real, Real imag, const Real* __restrict from, Index count,
                               Real* __restrict to) {
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    to[2 * i] += real * from[2 * i] - imag * from[2 * i + 1];
    to[2 * i + 1] += real * from[2 * i + 1] + imag * from[2 * i];
  }
}

/// `rows` is a buffer, with a row for each step and a column for each of `others`.
template <class Scalar>
void repeat(const ConstViewOf<Scalar>& steps, Index first, const Index* pivots, ViewOf<Scalar> others,
            ViewOf<Scalar> rows) {
  for (Index j = 0; j < others.cols(); ++j) {
    for (Index k = 0; k < steps.cols(); ++k) {
      std::swap(others(first + k, j), others(pivots[k], j));
      rows(k, j) = std::exchange(others(first + k, j), 0);
    }
  }
  multiply(Form::plain, steps, rows, Update::add, others);
}

/// After its step, a column holds what that step does to every other.
template <class Scalar>
struct GaussJordan {
  using Real = typename Scalar::value_type;

  ViewOf<Scalar>& a;
  Index top;  ///< The row in which the first column meets the diagonal.
  Index* pivots;
  MatrixOf<Scalar> buffer{(a.cols() + 1) / 2 + narrowest_split, (a.cols() + 1) / 2 + narrowest_split};

  bool eliminate(Index first, Index end) {
    if (end - first <= narrowest_split) return eliminate_singly(first, end);
    const Index middle =
        first + ((end - first) / 2 + narrowest_split - 1) / narrowest_split * narrowest_split;
    if (!eliminate(first, middle)) return false;
    repeat_steps(first, middle, middle, end);
    if (!eliminate(middle, end)) return false;
    repeat_steps(middle, end, first, middle);
    return true;
  }

  bool eliminate_singly(Index first, Index end) {
    const Index n = a.rows();
    for (Index k = first; k < end; ++k) {
      const Index row = top + k;
      pivots[k] = row + largest_entry(&a(row, k), n - row);
      for (Index j = first; j < end; ++j) std::swap(a(row, j), a(pivots[k], j));
      if (a(row, k) == Scalar(0)) return false;
      const Scalar reciprocal = Scalar(1) / std::exchange(a(row, k), -1);
      scale(-reciprocal, &a(0, k), n, &a(0, k));
      for (Index j = first; j < end; ++j) {
        if (j == k) continue;
        const Scalar factor = std::exchange(a(row, j), 0);
        vectorised<add_multiple<Real>>(factor.real(), factor.imag(), reinterpret_cast<const Real*>(&a(0, k)),
                                       n, reinterpret_cast<Real*>(&a(0, j)));
      }
    }
    return true;
  }

  /// Does steps `first` to `end` to the columns `from` to `to`.
  void repeat_steps(Index first, Index end, Index from, Index to) {
    repeat<Scalar>(a.middleCols(first, end - first), top + first, pivots + first,
                   a.middleCols(from, to - from), buffer.topLeftCorner(end - first, to - from));
  }
};

}  // namespace

template <class Scalar>
bool InversionSteps<Scalar>::take(ViewOf<Scalar> columns, Index first, Index* pivots) {
  return GaussJordan<Scalar>{columns, first, pivots}.eliminate(0, columns.cols());
}

template <class Scalar>
void InversionSteps<Scalar>::repeat(const ConstViewOf<Scalar>& steps, Index first, const Index* pivots,
                                    ViewOf<Scalar> others) {
  MatrixOf<Scalar> rows(steps.cols(), others.cols());
  dafmm::repeat<Scalar>(steps, first, pivots, others, rows);
}

template <class Scalar>
bool invert_in_place(MatrixOf<Scalar>& a) {
  std::vector<Index> pivots(a.rows());
  if (!InversionSteps<Scalar>::take(a, 0, pivots.data())) return false;
  for (Index k = a.rows() - 1; k >= 0; --k) {
    if (pivots[k] != k) a.col(k).swap(a.col(pivots[k]));
  }
  return std::isfinite(std::abs(a.sum()));
}

template struct InversionSteps<SingleComplex>;
template struct InversionSteps<Complex>;
template bool invert_in_place(MatrixOf<SingleComplex>&);
template bool invert_in_place(Matrix&);

}  // namespace dafmm
