// Matrix products for the small and thin shapes of translations and low-rank factors, on which BLAS spends
// much of its time packing. Only `a` is packed here, so the other two matrices' columns may lie anywhere.
#include "dense/kernels.hpp"
#include "numerics/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dense/product_simd.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace dafmm::HWY_NAMESPACE {

#if HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128

// Without vector instructions, BLAS does better.
bool single_product(const DenseProduct<SingleComplex>& /*product*/) { return false; }
bool double_product(const DenseProduct<Complex>& /*product*/) { return false; }
bool real_product(const DenseProduct<Complex, double>& /*product*/) { return false; }
bool single_real_product(const DenseProduct<SingleComplex, float>& /*product*/) { return false; }
bool mixed_product(const DenseProduct<Complex, SingleComplex>& /*product*/) { return false; }

#else

namespace hn = hwy::HWY_NAMESPACE;

/// A tile of the result has two sums for each register and column, which fill three quarters of the
/// registers.
constexpr int tile_registers = 3;
constexpr int tile_columns = HWY_TARGET == HWY_AVX2 ? 2 : 4;
/// A packed block stays in the second-level cache, and a tile's part of `b` in the first.
constexpr Index block_depth = 192;
constexpr Index block_bytes = 144 << 10;
constexpr Index line_bytes = 64;

template <class Scalar, class Entry>
class Tiles {
  using Real = typename Scalar::value_type;
  static constexpr bool is_real = std::is_same_v<Entry, Real>;
  using Packed = std::conditional_t<is_real, Real, Scalar>;
  static constexpr hn::ScalableTag<Real> reals{};
  using Register = hn::Vec<hn::ScalableTag<Real> >;
  static constexpr Index lanes = hn::MaxLanes(reals);
  /// Rows in a register of `a`, and in one of the result.
  static constexpr Index width = is_real ? lanes : lanes / 2;
  static constexpr Index out_width = lanes / 2;

 public:
  static void multiply(const DenseProduct<Scalar, Entry>& p) {
    const Index parts = (p.depth + block_depth - 1) / block_depth;
    const Index deepest = (p.depth + parts - 1) / parts;
    const Index all_registers = (p.rows + width - 1) / width;
    const Index most = block_bytes / (deepest * lanes * sizeof(Real)) / tile_registers * tile_registers;
    const Index blocks = (all_registers + most - 1) / most;
    const Index height = (all_registers + blocks - 1) / blocks * width;
    for (Index row = 0; row < p.rows; row += height) {
      for (Index start = 0; start < p.depth; start += deepest)
        Tiles(p, row, std::min(height, p.rows - row), start, std::min(deepest, p.depth - start)).run();
    }
  }

 private:
  Tiles(const DenseProduct<Scalar, Entry>& p, Index row, Index rows, Index start, Index depth)
      : p_(p),
        row_(row),
        rows_(rows),
        full_rows_(full_rows(rows)),
        start_(start),
        depth_(depth),
        packed_(static_cast<Real*>(packing_space(block_bytes))),
        overwrites_(p.update == Update::assign && start == 0),
        sign_(p.update == Update::subtract ? -1 : 1) {}

  /// Of full tiles. One of a single register would wait for its own sums, so a last four are split evenly.
  static Index full_rows(Index rows) {
    const Index registers = (rows + width - 1) / width;
    return (registers - (registers > 1 && registers % tile_registers == 1 ? 2 : 0)) / tile_registers *
           tile_registers * width;
  }
  int registers_at(Index row) const {
    return row < full_rows_ ? tile_registers : (rows_ - row > width ? 2 : 1);
  }

  void run() const {
    for (Index row = 0; row < rows_; row += registers_at(row) * width) pack(row, registers_at(row));
    Index column = p_.is_gram ? row_ : 0;
    for (; column + tile_columns <= p_.columns; column += tile_columns)
      multiply_columns<tile_columns>(column);
    if constexpr (tile_columns > 2) {
      for (; column + 2 <= p_.columns; column += 2) multiply_columns<2>(column);
    }
    if (column < p_.columns) multiply_columns<1>(column);
  }

  /// The lane of a real row. Interleaving two sums within 128-bit blocks then gives consecutive rows.
  static constexpr Index lane_of(Index i) {
    constexpr Index half_block = 8 / sizeof(Real);
    const Index j = i % out_width;
    return is_real ? (j / half_block * 2 + i / out_width) * half_block + j % half_block : i;
  }

  /// A tile's part of `a` becomes consecutive columns of whole registers, padded with zeros.
  void pack(Index row, int registers) const {
    const Index height = registers * width;
    const bool plain = p_.form == Form::plain;
    const Index across = plain ? 1 : p_.a_stride;
    const Index along = plain ? p_.a_stride : 1;
    const Entry* corner = p_.a + (row_ + row) * across + start_ * along;
    Packed* to = reinterpret_cast<Packed*>(packed_) + row * depth_;
    const Index whole = std::min<Index>(registers, (rows_ - row) / width);
    if (plain) {
      copy_registers(corner, whole, to, height);
    } else {
      for (Index r = 0; r < whole; ++r) gather_register(corner + r * width * across, to + r * width, height);
    }
    for (Index k = 0; k < depth_ && whole < registers; ++k) {
      Packed* last = to + k * height + whole * width;
      hn::Store(hn::Zero(reals), reals, reinterpret_cast<Real*>(last));
      for (Index i = 0; i < width; ++i) {
        if (row + whole * width + i < rows_)
          last[lane_of(i)] = corner[(whole * width + i) * across + k * along];
      }
    }
    if constexpr (std::is_same_v<Entry, Scalar>) {
      for (Index i = 0; i < depth_ * height && p_.is_gram; ++i) to[i] = std::conj(to[i]);
    }
  }

  HWY_INLINE void copy_registers(const Entry* column, Index registers, Packed* to, Index height) const {
    std::array<hwy::MakeSigned<Real>, lanes> sources{};
    for (Index i = 0; i < lanes; ++i) sources[lane_of(i)] = i;
    const auto order = hn::SetTableIndices(reals, sources.data());
    for (Index k = 0; k < depth_; ++k, column += p_.a_stride, to += height) {
      // The columns lie too far apart for the processor to foresee the next tile's part.
      __builtin_prefetch(column + 2 * height);
      for (Index r = 0; r < registers; ++r) {
        Real* lanes_out = reinterpret_cast<Real*>(to + r * width);
        if constexpr (is_real) {
          hn::Store(hn::TableLookupLanes(hn::LoadU(reals, column + r * width), order), reals, lanes_out);
        } else if constexpr (std::is_same_v<Entry, Scalar>) {
          hn::Store(hn::LoadU(reals, reinterpret_cast<const Real*>(column + r * width)), reals, lanes_out);
        } else {
          const hn::Rebind<float, hn::ScalableTag<Real> > floats;
          hn::Store(
              hn::PromoteTo(reals, hn::LoadU(floats, reinterpret_cast<const float*>(column + r * width))),
              reals, lanes_out);
        }
      }
    }
  }

  HWY_INLINE void gather_register(const Entry* HWY_RESTRICT rows, Packed* HWY_RESTRICT to,
                                  Index height) const {
    const Index stride = p_.a_stride;
    for (Index k = 0; k < depth_; ++k, to += height) {
#pragma GCC unroll 8
      for (Index i = 0; i < width; ++i) {
        if constexpr (std::is_same_v<Entry, Packed>)
          __builtin_memcpy(static_cast<void*>(to + lane_of(i)), rows + i * stride + k, sizeof(Entry));
        else
          to[i] = rows[i * stride + k];
      }
    }
  }

  template <int Columns>
  HWY_INLINE void multiply_columns(Index column) const {
    std::array<const Real*, Columns> b;
    std::array<Scalar*, Columns> out;
    for (int j = 0; j < Columns; ++j) {
      b[j] = reinterpret_cast<const Real*>(p_.b_column(column + j) + start_);
      out[j] = p_.out_column(column + j) + row_;
    }
    // Scattered columns are more than the processor can foresee.
    for (Index j = column + Columns;
         p_.b_columns != nullptr && j < std::min<Index>(column + 2 * Columns, p_.columns); ++j) {
      const Scalar* next = p_.b_column(j) + start_;
#pragma GCC unroll 4
      for (Index k = 0; k < depth_; k += line_bytes / sizeof(Scalar)) __builtin_prefetch(next + k);
    }
    const Index end = p_.is_gram ? std::min(rows_, column + Columns - row_) : rows_;
    Index row = 0;
    for (; row < std::min(end, full_rows_); row += tile_registers * width)
      multiply_tile<3, Columns>(row, b, out);
    for (; row < end; row += 2 * width)
      rows_ - row > width ? multiply_tile<2, Columns>(row, b, out) : multiply_tile<1, Columns>(row, b, out);
  }

  /// Inlined, it would lose registers to the constants of the loops around it.
  template <int Registers, int Columns>
  HWY_NOINLINE void multiply_tile(Index row, const std::array<const Real*, Columns>& b,
                                  const std::array<Scalar*, Columns>& out) const {
    Register by_real[Columns][Registers];
    Register by_imag[Columns][Registers];
#pragma GCC unroll 4
    for (int j = 0; j < Columns; ++j) {
#pragma GCC unroll 8
      for (Index i = 0; i <= Registers * width; i += line_bytes / sizeof(Scalar))
        __builtin_prefetch(out[j] + row + i, 1);
#pragma GCC unroll 4
      for (int r = 0; r < Registers; ++r) by_real[j][r] = by_imag[j][r] = hn::Zero(reals);
    }
    const Real* a = packed_ + row * depth_ * (lanes / width);
#pragma GCC unroll 2
    for (Index k = 0; k < 2 * depth_; k += 2, a += Registers * lanes) {
      Register own[Registers];
#pragma GCC unroll 4
      for (int r = 0; r < Registers; ++r) own[r] = hn::Load(reals, a + r * lanes);
#pragma GCC unroll 4
      for (int j = 0; j < Columns; ++j) {
        const Register real = hn::Set(reals, b[j][k]);
#pragma GCC unroll 4
        for (int r = 0; r < Registers; ++r) by_real[j][r] = hn::MulAdd(own[r], real, by_real[j][r]);
        const Register imag = hn::Set(reals, b[j][k + 1]);
#pragma GCC unroll 4
        for (int r = 0; r < Registers; ++r) by_imag[j][r] = hn::MulAdd(own[r], imag, by_imag[j][r]);
      }
    }
    const Index last = rows_ - row - (Registers - 1) * width;
#pragma GCC unroll 4
    for (int j = 0; j < Columns; ++j) {
#pragma GCC unroll 4
      for (int r = 0; r < Registers; ++r) {
        Scalar* to = out[j] + row + r * width;
        const Index count = r + 1 < Registers ? width : last;
        if constexpr (is_real) {
          update(hn::InterleaveLower(reals, by_real[j][r], by_imag[j][r]), to, count);
          if (count > out_width)
            update(hn::InterleaveUpper(reals, by_real[j][r], by_imag[j][r]), to + out_width,
                   count - out_width);
        } else {
          const Register swapped = hn::Reverse2(reals, by_imag[j][r]);
          update(hn::OddEven(by_real[j][r] + swapped, by_real[j][r] - swapped), to, count);
        }
      }
    }
  }

  /// With the first `count` numbers of the sum.
  HWY_INLINE void update(Register sum, Scalar* to, Index count) const {
    if (HWY_LIKELY(count >= out_width)) {
      Real* parts = reinterpret_cast<Real*>(to);
      return hn::StoreU(overwrites_ ? sum : hn::MulAdd(sum, hn::Set(reals, sign_), hn::LoadU(reals, parts)),
                        reals, parts);
    }
    const hn::CappedTag<Real, 2> pair;
    HWY_ALIGN std::array<Real, lanes> sums;
    hn::Store(sum, reals, sums.data());
    for (Index i = 0; i < count; ++i) {
      Real* parts = reinterpret_cast<Real*>(to + i);
      const auto one = hn::Load(pair, &sums[2 * i]);
      hn::StoreU(overwrites_ ? one : hn::MulAdd(one, hn::Set(pair, sign_), hn::LoadU(pair, parts)), pair,
                 parts);
    }
  }

  const DenseProduct<Scalar, Entry>& p_;
  Index row_;  ///< The block's rows of form(a), and its columns.
  Index rows_;
  Index full_rows_;
  Index start_;
  Index depth_;
  Real* packed_;
  bool overwrites_;
  Real sign_;
};

// The next two add `sign` times the product of a real matrix with one column. The matrix is read once, so it
// is not packed. It has at least a register of rows, and the last register overlaps the one before.

template <class Real, class Scalar = std::complex<Real> >
HWY_INLINE void add_real_plain(const DenseProduct<std::complex<Real>, Real>& p, Real sign, const Scalar* b,
                               Scalar* out) {
  constexpr hn::ScalableTag<Real> reals;
  constexpr Index lanes = hn::MaxLanes(reals);
  for (Index row = 0; row < p.rows; row += 2 * lanes) {
    const std::array<Index, 2> starts{std::min(row, p.rows - lanes), std::min(row + lanes, p.rows - lanes)};
    hn::Vec<hn::ScalableTag<Real> > sums[2][2] = {{hn::Zero(reals), hn::Zero(reals)},
                                                  {hn::Zero(reals), hn::Zero(reals)}};
    const Real* column = p.a;
    for (Index k = 0; k < p.depth; ++k, column += p.a_stride) {
      for (int r = 0; r < 2; ++r) {
        const auto own = hn::LoadU(reals, column + starts[r]);
        sums[r][0] = hn::MulAdd(own, hn::Set(reals, b[k].real()), sums[r][0]);
        sums[r][1] = hn::MulAdd(own, hn::Set(reals, b[k].imag()), sums[r][1]);
      }
    }
    for (int r = 0; r < 2; ++r) {
      HWY_ALIGN std::array<Real, 2 * lanes> parts;
      hn::StoreInterleaved2(sums[r][0], sums[r][1], reals, parts.data());
      for (Index i = row + r * lanes - starts[r]; i < lanes; ++i)
        out[starts[r] + i] += sign * Scalar(parts[2 * i], parts[2 * i + 1]);
    }
  }
}

template <class Real, class Scalar = std::complex<Real> >
HWY_INLINE void add_real_transposed(const DenseProduct<std::complex<Real>, Real>& p, Real sign,
                                    const Scalar* b, Scalar* out) {
  constexpr hn::ScalableTag<Real> reals;
  constexpr Index lanes = hn::MaxLanes(reals);
  const Index whole = (p.depth - 1) / lanes * lanes;
  const Index last = p.depth - lanes;
  auto* real = static_cast<Real*>(packing_space(2 * (whole + lanes) * sizeof(Real)));
  Real* imag = real + whole + lanes;
  for (Index k = 0; k < whole + lanes; ++k) {
    const Index from = k < whole ? k : k - whole + last;
    const Scalar weight = k < whole || from >= whole ? sign * b[from] : Scalar(0);
    real[k] = weight.real();
    imag[k] = weight.imag();
  }
  for (Index i = 0; i < p.rows; ++i) {
    const Real* column = p.a + i * p.a_stride;
    auto by_real = hn::LoadU(reals, column + last) * hn::Load(reals, real + whole);
    auto by_imag = hn::LoadU(reals, column + last) * hn::Load(reals, imag + whole);
    for (Index k = 0; k < whole; k += lanes) {
      by_real = hn::MulAdd(hn::LoadU(reals, column + k), hn::Load(reals, real + k), by_real);
      by_imag = hn::MulAdd(hn::LoadU(reals, column + k), hn::Load(reals, imag + k), by_imag);
    }
    HWY_ALIGN std::array<Real, lanes> parts;
    hn::Store(hn::InterleaveLower(reals, by_real, by_imag) + hn::InterleaveUpper(reals, by_real, by_imag),
              reals, parts.data());
    for (Index k = 0; k < lanes; k += 2) out[i] += Scalar(parts[k], parts[k + 1]);
  }
}

bool single_product(const DenseProduct<SingleComplex>& p) {
  Tiles<SingleComplex, SingleComplex>::multiply(p);
  return true;
}
bool double_product(const DenseProduct<Complex>& p) {
  Tiles<Complex, Complex>::multiply(p);
  return true;
}
bool mixed_product(const DenseProduct<Complex, SingleComplex>& p) {
  Tiles<Complex, SingleComplex>::multiply(p);
  return true;
}

template <class Real>
void multiply_by_real(const DenseProduct<std::complex<Real>, Real>& p) {
  // Packing costs about as much as these many columns.
  constexpr Index unpacked_columns = 2;
  constexpr Index lanes = hn::MaxLanes(hn::ScalableTag<Real>());
  const bool plain = p.form == Form::plain;
  if (p.columns > unpacked_columns || (plain ? p.rows : p.depth) < lanes)
    return Tiles<std::complex<Real>, Real>::multiply(p);
  const Real sign = p.update == Update::subtract ? -1 : 1;
  for (Index j = 0; j < p.columns; ++j) {
    if (p.update == Update::assign) std::fill_n(p.out_column(j), p.rows, Real(0));
    plain ? add_real_plain(p, sign, p.b_column(j), p.out_column(j))
          : add_real_transposed(p, sign, p.b_column(j), p.out_column(j));
  }
}

bool real_product(const DenseProduct<Complex, double>& p) {
  multiply_by_real(p);
  return true;
}
bool single_real_product(const DenseProduct<SingleComplex, float>& p) {
  multiply_by_real(p);
  return true;
}

#endif

}  // namespace dafmm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace dafmm {

HWY_EXPORT(single_product);
HWY_EXPORT(double_product);
HWY_EXPORT(real_product);
HWY_EXPORT(single_real_product);
HWY_EXPORT(mixed_product);

void* packing_space(std::size_t bytes) {
  struct alignas(64) Line {
    std::array<std::byte, 64> bytes;
  };
  thread_local std::vector<Line> space;
  if (space.size() * sizeof(Line) < bytes) space.resize(bytes / sizeof(Line) + 1);
  return space.data();
}

bool try_simd_product(const DenseProduct<SingleComplex>& product) {
  return HWY_DYNAMIC_DISPATCH(single_product)(product);
}
bool try_simd_product(const DenseProduct<Complex>& product) {
  return HWY_DYNAMIC_DISPATCH(double_product)(product);
}
bool try_simd_product(const DenseProduct<Complex, double>& product) {
  return HWY_DYNAMIC_DISPATCH(real_product)(product);
}
bool try_simd_product(const DenseProduct<SingleComplex, float>& product) {
  return HWY_DYNAMIC_DISPATCH(single_real_product)(product);
}
bool try_simd_product(const DenseProduct<Complex, SingleComplex>& product) {
  return HWY_DYNAMIC_DISPATCH(mixed_product)(product);
}

}  // namespace dafmm
#endif
