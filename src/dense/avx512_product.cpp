// Complex matrix products with AVX-512, for the tall and thin shapes of low-rank factors. OpenBLAS spends
// much of such a product on packing, and its older releases run AVX2 kernels on newer processors.
#include "dense/kernels.hpp"

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

#include <array>
#include <cstring>

#define DAFMM_AVX512 __attribute__((target("avx512f")))
#define DAFMM_AVX512_INLINE inline __attribute__((target("avx512f"), always_inline))

namespace dafmm {
namespace {

/// A tile of the result is 3 registers by 4 columns, with two sums each: 24 of the 32 registers.
constexpr int tile_registers = 3;
constexpr int tile_columns = 4;
/// The packed part of `a` then fills half of the first-level cache.
constexpr Index tile_depth = 128;

/// What the entries of `a` are once they are packed.
template <class Scalar, class Entry>
using Packed = std::conditional_t<std::is_same_v<Entry, double>, double, Scalar>;

template <class Scalar>
constexpr Index lanes = 64 / sizeof(Scalar);

// Loads and stores of the first `count` numbers of a register.
DAFMM_AVX512_INLINE __m512 load(const SingleComplex* from, Index count) {
  return _mm512_maskz_loadu_ps((1U << 2 * count) - 1, from);
}
DAFMM_AVX512_INLINE __m512d load(const Complex* from, Index count) {
  return _mm512_maskz_loadu_pd((1U << 2 * count) - 1, from);
}
DAFMM_AVX512_INLINE __m512d load(const double* from, Index count) {
  return _mm512_maskz_loadu_pd((1U << count) - 1, from);
}
DAFMM_AVX512_INLINE void store(double* to, Index count, __m512d value) {
  _mm512_mask_storeu_pd(to, (1U << count) - 1, value);
}
DAFMM_AVX512_INLINE void store(SingleComplex* to, Index count, __m512 value) {
  _mm512_mask_storeu_ps(to, (1U << 2 * count) - 1, value);
}
DAFMM_AVX512_INLINE void store(Complex* to, Index count, __m512d value) {
  _mm512_mask_storeu_pd(to, (1U << 2 * count) - 1, value);
}

// The first four numbers of a register, in double precision.
DAFMM_AVX512_INLINE __m512d widened(__m512d value) { return value; }
DAFMM_AVX512_INLINE __m512d widened(__m512 value) {
  __m256 half;
  std::memcpy(&half, &value, sizeof(half));
  return _mm512_maskz_cvtps_pd(0xff, half);
}
DAFMM_AVX512_INLINE void store(Complex* to, Index count, __m512 value) { store(to, count, widened(value)); }

// x + i y.
DAFMM_AVX512_INLINE __m512 combine(__m512 x, __m512 y) {
  return _mm512_fmaddsub_ps(x, _mm512_set1_ps(1), _mm512_shuffle_ps(y, y, 0xb1));
}
DAFMM_AVX512_INLINE __m512d combine(__m512d x, __m512d y) {
  return _mm512_fmaddsub_pd(x, _mm512_set1_pd(1), _mm512_shuffle_pd(y, y, 0x55));
}

template <class Real, class Register>
DAFMM_AVX512_INLINE void update(std::complex<Real>* to, Index count, Register sum, bool overwrites,
                                Real sign) {
  store(to, count, overwrites ? sum : load(to, count) + sign * sum);
}

/// The rows of form(a) from `row`, and its columns from `start`.
struct Tile {
  Index row;
  Index rows;
  Index start;
  Index depth;
};

/// Transposes the first `rows` of four runs of `depth` numbers, and zeros for the others.
template <class Entry>
DAFMM_AVX512_INLINE void pack_four_rows(const Entry* from, Index stride, Index rows, Index depth, Complex* to,
                                        Index height) {
  for (Index k = 0; k < depth; k += 4) {
    const Index count = std::min<Index>(4, depth - k);
    __m512d in[4];
    for (int i = 0; i < 4; ++i)
      in[i] = i < rows ? widened(load(from + i * stride + k, count)) : _mm512_setzero_pd();
    const __m512d halves[4] = {_mm512_maskz_shuffle_f64x2(0xff, in[0], in[1], 0x44),
                               _mm512_maskz_shuffle_f64x2(0xff, in[2], in[3], 0x44),
                               _mm512_maskz_shuffle_f64x2(0xff, in[0], in[1], 0xee),
                               _mm512_maskz_shuffle_f64x2(0xff, in[2], in[3], 0xee)};
    // The buffer's depth is a multiple of four, so there is room beyond `count`.
    for (int j = 0; j < 4; j += 2) {
      store(to + (k + j) * height, 4, _mm512_maskz_shuffle_f64x2(0xff, halves[j], halves[j + 1], 0x88));
      store(to + (k + j + 1) * height, 4, _mm512_maskz_shuffle_f64x2(0xff, halves[j], halves[j + 1], 0xdd));
    }
  }
}

/// Copies a tile into consecutive columns of `Registers` registers, padded with zeros.
template <int Registers, class Scalar, class Entry>
DAFMM_AVX512_INLINE void pack(const DenseProduct<Scalar, Entry>& p, const Tile& tile,
                              Packed<Scalar, Entry>* packed) {
  using Target = Packed<Scalar, Entry>;
  constexpr Index width = lanes<Target>;
  constexpr Index height = Registers * width;
  if (p.form == Form::plain) {
    const Entry* column = p.a + tile.start * p.a_stride + tile.row;
    for (Index k = 0; k < tile.depth; ++k, column += p.a_stride)
      for (int r = 0; r < Registers; ++r)
        store(packed + k * height + r * width, width,
              load(column + r * width, r + 1 < Registers ? width : tile.rows - r * width));
    return;
  }
  if constexpr (std::is_same_v<Target, Complex>) {
    for (Index i = 0; i < height; i += 4) {
      pack_four_rows(p.a + (tile.row + i) * p.a_stride + tile.start, p.a_stride, tile.rows - i, tile.depth,
                     packed + i, height);
    }
  } else {
    if (tile.rows < height)
      for (Index k = 0; k < tile.depth; ++k) std::fill_n(packed + (k + 1) * height - width, width, Target(0));
    for (Index i = 0; i < tile.rows; ++i) {
      const Entry* row = p.a + (tile.row + i) * p.a_stride + tile.start;
#pragma GCC unroll 8
      for (Index k = 0; k < tile.depth; ++k)
        std::memcpy(static_cast<void*>(packed + k * height + i), row + k, sizeof(Entry));
    }
  }
  if constexpr (std::is_same_v<Entry, Scalar>) {
    if (p.is_gram)
      for (Index i = 0; i < tile.depth * height; ++i) packed[i] = std::conj(packed[i]);
  }
}

/// Fetches the part of `a` that is packed next, a little at a time: its lines are too far apart for the
/// processor to foresee.
struct Prefetcher {
  const char* run = nullptr;
  Index stride = 0;
  Index run_bytes = 0;
  Index runs = 0;

  DAFMM_AVX512_INLINE void fetch(Index count) {
    for (; count > 0 && runs > 0; --count, --runs, run += stride)
      for (Index offset = 0; offset < run_bytes + 63; offset += 64) __builtin_prefetch(run + offset, 0, 2);
  }
};

template <int Registers, int Columns, class Scalar, class Entry>
DAFMM_AVX512_INLINE void multiply_columns(const DenseProduct<Scalar, Entry>& p, const Tile& tile,
                                          const Packed<Scalar, Entry>* packed, Index column) {
  constexpr Index width = lanes<Packed<Scalar, Entry>>;
  using Register = decltype(load(packed, 0));
  Register by_real[Columns][Registers] = {};
  Register by_imag[Columns][Registers] = {};
  std::array<const typename Scalar::value_type*, Columns> b;
  std::array<Scalar*, Columns> out;
  for (int j = 0; j < Columns; ++j) {
    const Index at = column + j;
    b[j] = reinterpret_cast<const typename Scalar::value_type*>(p.b_column(at) + tile.start);
    out[j] = p.out_column(at) + tile.row;
    for (Index i = 0; i <= Registers * width; i += lanes<Scalar>) __builtin_prefetch(out[j] + i, 1);
  }
  for (Index k = 0; k < 2 * tile.depth; k += 2, packed += Registers * width) {
#pragma GCC unroll 4
    for (int j = 0; j < Columns; ++j)
#pragma GCC unroll 4
      for (int r = 0; r < Registers; ++r) {
        const Register a = load(packed + r * width, width);
        by_real[j][r] += a * b[j][k];
        by_imag[j][r] += a * b[j][k + 1];
      }
  }
  const bool overwrites = p.update == Update::assign && tile.start == 0;
  const typename Scalar::value_type sign = p.update == Update::subtract ? -1 : 1;
  const Index last = tile.rows - (Registers - 1) * width;
#pragma GCC unroll 4
  for (int j = 0; j < Columns; ++j)
#pragma GCC unroll 4
    for (int r = 0; r < Registers; ++r) {
      Scalar* to = out[j] + r * width;
      const Index count = r + 1 < Registers ? width : last;
      if constexpr (std::is_same_v<Entry, double>) {
        // The two sums are already the real and imaginary parts.
        const __m512i order = _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11);
        update(to, std::min<Index>(count, 4), _mm512_permutex2var_pd(by_real[j][r], order, by_imag[j][r]),
               overwrites, sign);
        if (count > 4)
          update(to + 4, count - 4, _mm512_permutex2var_pd(by_real[j][r], order + 4, by_imag[j][r]),
                 overwrites, sign);
      } else {
        update(to, count, combine(by_real[j][r], by_imag[j][r]), overwrites, sign);
      }
    }
}

template <int Registers, class Scalar, class Entry>
DAFMM_AVX512 void multiply_tile(const DenseProduct<Scalar, Entry>& p, const Tile& tile, Prefetcher next) {
  alignas(64) std::array<std::byte, 64 * Registers * tile_depth> buffer;
  auto* packed = reinterpret_cast<Packed<Scalar, Entry>*>(buffer.data());
  pack<Registers>(p, tile, packed);
  Index column = p.is_gram ? tile.row : 0;
  const Index runs_per_step = next.runs * tile_columns / (p.columns - column) + 1;
  for (; column + tile_columns <= p.columns; column += tile_columns) {
    next.fetch(runs_per_step);
    multiply_columns<Registers, tile_columns>(p, tile, packed, column);
  }
  for (; column + 2 <= p.columns; column += 2) multiply_columns<Registers, 2>(p, tile, packed, column);
  if (column < p.columns) multiply_columns<Registers, 1>(p, tile, packed, column);
}

template <class Scalar, class Entry>
void multiply_tiles(const DenseProduct<Scalar, Entry>& p) {
  constexpr Index bytes = sizeof(Entry);
  constexpr Index width = lanes<Packed<Scalar, Entry>>;
  constexpr Index tile_rows = tile_registers * width;
  const bool is_plain = p.form == Form::plain;
  const Index row_tiles = (p.rows + tile_rows - 1) / tile_rows;
  const Index depth_tiles = (p.depth + tile_depth - 1) / tile_depth;
  // The long side of a tall `a` goes outermost, so that the other two matrices are reused from cache.
  const auto tile_at = [&](Index index) {
    const Index row = (is_plain ? index / depth_tiles : index % row_tiles) * tile_rows;
    const Index part = is_plain ? index % depth_tiles : index / row_tiles;
    const Index start = p.depth * part / depth_tiles;
    return Tile{row, std::min(tile_rows, p.rows - row), start, p.depth * (part + 1) / depth_tiles - start};
  };
  const auto prefetcher = [&](const Tile& tile) {
    const Entry* corner =
        p.a + (is_plain ? tile.start * p.a_stride + tile.row : tile.row * p.a_stride + tile.start);
    return Prefetcher{reinterpret_cast<const char*>(corner), bytes * p.a_stride,
                      bytes * (is_plain ? tile.rows : tile.depth), is_plain ? tile.depth : tile.rows};
  };
  for (Index index = 0; index < row_tiles * depth_tiles; ++index) {
    const Tile tile = tile_at(index);
    const Prefetcher next =
        index + 1 < row_tiles * depth_tiles ? prefetcher(tile_at(index + 1)) : Prefetcher{};
    if (tile.rows > 2 * width)
      multiply_tile<3>(p, tile, next);
    else if (tile.rows > width)
      multiply_tile<2>(p, tile, next);
    else
      multiply_tile<1>(p, tile, next);
  }
}

}  // namespace
}  // namespace dafmm
#endif

namespace dafmm {

template <class Scalar, class Entry>
bool try_avx512_product([[maybe_unused]] const DenseProduct<Scalar, Entry>& product) {
#ifdef DAFMM_AVX512
  if (__builtin_cpu_supports("avx512f")) {
    multiply_tiles(product);
    return true;
  }
#endif
  return false;
}

template bool try_avx512_product(const DenseProduct<SingleComplex>&);
template bool try_avx512_product(const DenseProduct<Complex>&);
template bool try_avx512_product(const DenseProduct<Complex, double>&);
template bool try_avx512_product(const DenseProduct<Complex, SingleComplex>&);

}  // namespace dafmm
