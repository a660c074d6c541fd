// The inverse of a dense block.
#pragma once

#include "dense/product.hpp"

namespace dafmm {

/// False if the matrix is singular or its inverse overflows.
template <class Scalar>
bool invert_in_place(MatrixOf<Scalar>& a);

/// The same Gauss-Jordan steps, for a matrix whose columns are not all in one place. After the last step, the
/// inverse is that matrix with each column k swapped with its pivot's, from the last to the first.
template <class Scalar>
struct InversionSteps {
  /// Takes the steps of the columns that start at `first`, and gives the row of each one's pivot. False if
  /// the matrix is singular.
  static bool take(ViewOf<Scalar> columns, Index first, Index* pivots);
  /// Does those steps to other columns, earlier or later.
  static void repeat(const ConstViewOf<Scalar>& steps, Index first, const Index* pivots,
                     ViewOf<Scalar> others);
};

}  // namespace dafmm
