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

/// Up to this many columns, widening a matrix first costs more than it saves.
inline constexpr Index most_unpacked_columns = 3;

/// A column of a ShortMatrix is padded with zeros to a multiple of this many parts.
inline constexpr int short_padding = 8;

/// out += a x, and transposed_out += a^T transposed_x. Either destination may be null.
struct ShortProduct {
  const std::int16_t* parts;
  Index stride;
  const double* units;
  Index rows;
  Index columns;
  const Complex* x = nullptr;
  Complex* out = nullptr;
  const Complex* transposed_x = nullptr;
  Complex* transposed_out = nullptr;
};
void add_short_product(const ShortProduct& product);

}  // namespace dafmm
