// The kernels behind multiply(). None of them takes a dimension of zero.
#pragma once

#include "dense/product.hpp"

namespace dafmm {

/// Does nothing and returns false if the processor lacks AVX-512.
template <class Scalar, class Entry>
bool try_avx512_product(const DenseProduct<Scalar, Entry>& product);

/// With the matrix in single precision: column by column, or widened in panels for BLAS.
void mixed_product_by_columns(const DenseProduct<Complex, SingleComplex>& product);
void mixed_product_by_panels(const DenseProduct<Complex, SingleComplex>& product);

/// Columns must lie at a fixed stride.
template <class Scalar>
void blas_product(const DenseProduct<Scalar>& product);

/// Copies the columns together for BLAS, with their two parts side by side if the matrix is real.
template <class Entry>
void gathered_product(const DenseProduct<Complex, Entry>& product);

}  // namespace dafmm
