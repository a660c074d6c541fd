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

/// After its step, a column holds what that step does to every other.
template <class Scalar>
struct GaussJordan {
  using Real = typename Scalar::value_type;

  MatrixOf<Scalar>& a;
  std::vector<Index> pivots = std::vector<Index>(a.rows());
  MatrixOf<Scalar> buffer{(a.rows() + 1) / 2 + narrowest_split, (a.rows() + 1) / 2 + narrowest_split};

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
      pivots[k] = k + largest_entry(&a(k, k), n - k);
      for (Index j = first; j < end; ++j) std::swap(a(k, j), a(pivots[k], j));
      if (a(k, k) == Scalar(0)) return false;
      const Scalar reciprocal = Scalar(1) / std::exchange(a(k, k), -1);
      scale(-reciprocal, &a(0, k), n, &a(0, k));
      for (Index j = first; j < end; ++j) {
        if (j == k) continue;
        const Scalar factor = std::exchange(a(k, j), 0);
        vectorised<add_multiple<Real>>(factor.real(), factor.imag(), reinterpret_cast<const Real*>(&a(0, k)),
                                       n, reinterpret_cast<Real*>(&a(0, j)));
      }
    }
    return true;
  }

  /// Does steps `first` to `end` to the columns `from` to `to`.
  void repeat_steps(Index first, Index end, Index from, Index to) {
    auto rows = buffer.topLeftCorner(end - first, to - from);
    for (Index j = from; j < to; ++j) {
      for (Index k = first; k < end; ++k) {
        std::swap(a(k, j), a(pivots[k], j));
        rows(k - first, j - from) = std::exchange(a(k, j), 0);
      }
    }
    multiply(Form::plain, a.middleCols(first, end - first), rows, Update::add, a.middleCols(from, to - from));
  }
};

}  // namespace

template <class Scalar>
bool invert_in_place(MatrixOf<Scalar>& a) {
  GaussJordan<Scalar> elimination{a};
  if (!elimination.eliminate(0, a.rows())) return false;
  for (Index k = a.rows() - 1; k >= 0; --k) {
    if (elimination.pivots[k] != k) a.col(k).swap(a.col(elimination.pivots[k]));
  }
  return std::isfinite(std::abs(a.sum()));
}

template bool invert_in_place(MatrixOf<SingleComplex>&);
template bool invert_in_place(Matrix&);

}  // namespace dafmm
