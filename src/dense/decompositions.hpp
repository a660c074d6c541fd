// Dense decompositions, in single and double precision. Any dimension may be zero.
#pragma once

#include <vector>

#include "dense/product.hpp"

namespace dafmm {

template <class Scalar>
struct Dense {
  using Owned = MatrixOf<Scalar>;
  using View = ViewOf<Scalar>;
  using ConstView = ConstViewOf<Scalar>;

  /// The upper triangle of a^H a, above zeros.
  static Owned gram(const ConstView& a);

  /// Overwrites an upper triangle with its Cholesky factor. False unless it is finite and positive definite.
  static bool cholesky(Owned& a);

  /// Overwrites b with upper^-1 b.
  static void solve_upper(const ConstView& upper, View b);
  /// Overwrites b with b upper^-1.
  static void divide_by_upper(View b, const ConstView& upper);

  struct PivotedQr {
    Owned packed;  ///< R, above the Householder vectors.
    std::vector<Scalar> reflector_scales;
    std::vector<int> columns;  ///< Column j of QR is column columns[j] of the matrix.
  };
  /// Throws InputError if the factors are not finite.
  static PivotedQr pivoted_qr(Owned a);

  /// Some columns of a matrix, both ascending, and the others as those times `shares`.
  struct Skeleton {
    std::vector<Index> kept;
    std::vector<Index> dropped;
    Owned shares;
  };
  /// From its gram(). No column is off by more than the tolerance.
  static Skeleton skeleton(Owned gram, double tolerance);

  /// The first `count` columns of Q.
  static Owned leading_basis(const PivotedQr& qr, Index count);
};

}  // namespace dafmm
