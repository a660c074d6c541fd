// The kernels behind multiply(). None of them takes a dimension of zero.
#pragma once

#include "dense/product.hpp"

namespace dafmm {

/// These do nothing and return false if the current target has no vectors.
bool try_simd_product(const DenseProduct<SingleComplex>& product);
bool try_simd_product(const DenseProduct<Complex>& product);
bool try_simd_product(const DenseProduct<Complex, double>& product);
bool try_simd_product(const DenseProduct<SingleComplex, float>& product);
bool try_simd_product(const DenseProduct<Complex, SingleComplex>& product);
/// Theirs, aligned for any register. It lasts until the thread's next call.
void* packing_space(std::size_t bytes);

/// For a matrix in single precision that is read too few times to be worth packing.
void mixed_product_by_columns(const DenseProduct<Complex, SingleComplex>& product);

/// Several columns must lie at a fixed stride.
template <class Scalar>
void blas_product(const DenseProduct<Scalar>& product);

/// Copies the columns together for BLAS, with their two parts side by side if the matrix is real.
template <class Scalar, class Entry>
void gathered_product(const DenseProduct<Scalar, Entry>& product);

}  // namespace dafmm
