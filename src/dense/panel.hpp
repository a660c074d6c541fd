// Vectorised loops over the tall panels of cross approximation.
#pragma once

#include "dense/product.hpp"

namespace dafmm {

template <class Scalar>
RealVector squared_column_norms(const MatrixOf<Scalar>& panel);

/// Entry i is the sum over j of weights[j] |panel(i, j)|^2.
template <class Scalar>
RealVector weighted_row_squares(const MatrixOf<Scalar>& panel, const RealVector& weights);

/// out = factor values, for `count` entries. `out` may be `values`.
template <class Scalar>
void scale(Scalar factor, const Scalar* values, Index count, Scalar* out);

/// The position of the largest of `count` > 0 entries, by the sum of the magnitudes of their two parts.
template <class Scalar>
Index largest_entry(const Scalar* values, Index count);

/// The largest magnitude of a real or imaginary part, or zero if there are none.
double largest_part(const Complex* values, Index count);
/// out = factor values. Parts below 1e-6 become zero, so that their products stay clear of the slow
/// subnormals.
void narrow(const Complex* values, Index count, double factor, SingleComplex* out);
void widen(const SingleComplex* values, Index count, double factor, Complex* out);

}  // namespace dafmm
