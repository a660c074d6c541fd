#include "numerics/batched_product.hpp"

#include <array>

#include "numerics/simd.hpp"
#include "numerics/wide_product.hpp"

namespace dafmm {
namespace {

// Enough pieces to amortise packing a matrix, and few enough for them to stay in the second-level cache.
constexpr Index values_per_panel = 16384;
constexpr Index widest_panel = 256;

/// The columns of a panel: contiguous at a fixed stride, or each at its own address.
template <class Scalar>
struct Columns {
  Scalar* first = nullptr;
  Index stride = 0;
  Scalar* const* addresses = nullptr;

  Scalar* operator[](Index k) const { return addresses != nullptr ? addresses[k] : first + k * stride; }
};

Complex* reserve(Vector& buffer, Index size) {
  if (buffer.size() < size) buffer.resize(size);
  return buffer.data();
}

/// Scattered outputs are added to, and contiguous ones are overwritten.
void multiply_panel(const Matrix& a, bool transposed, Index width, Columns<const Complex> in,
                    Columns<Complex> out, BatchScratch& scratch) {
  const Index inputs = transposed ? a.rows() : a.cols();
  const Index outputs = transposed ? a.cols() : a.rows();
  const bool adds = out.addresses != nullptr;
  if (a.size() == 0) {
    for (Index k = 0; k < width && !adds; ++k) std::fill_n(out[k], outputs, 0.0);
    return;
  }
  if (width > 1 && try_wide_product<Complex>({transposed ? Form::transposed : Form::plain,
                                              adds ? Update::add : Update::assign, false, outputs, width,
                                              inputs, a.data(), a.rows(), in.first, in.stride, out.first,
                                              out.stride, in.addresses, out.addresses})) {
    return;
  }
  Eigen::Map<Matrix> x(reserve(scratch.gathered, inputs * width), inputs, width);
  Eigen::Map<Matrix> y(reserve(scratch.products, outputs * width), outputs, width);
  for (Index k = 0; k < width; ++k) std::copy_n(in[k], inputs, x.col(k).data());
  if (transposed) {
    y.noalias() = a.transpose() * x;
  } else {
    y.noalias() = a * x;
  }
  for (Index k = 0; k < width; ++k) {
    if (!adds) std::fill_n(out[k], outputs, 0.0);
    Eigen::Map<Vector>(out[k], outputs) += y.col(k);
  }
}

void multiply_part(const Factors& part, bool transposed, Index width, Columns<const Complex> in,
                   Columns<Complex> out, BatchScratch& scratch) {
  if (!part.factored()) return multiply_panel(part.left, transposed, width, in, out, scratch);
  const Index rank = part.left.cols();
  Complex* middle = reserve(scratch.middle, rank * width);
  multiply_panel(transposed ? part.left : part.right, true, width, in, {middle, rank}, scratch);
  multiply_panel(transposed ? part.right : part.left, false, width, {middle, rank}, out, scratch);
}

/// Turns the values on an orbit into its even and odd parts. It is its own transpose.
template <int parts>
DAFMM_INLINE void butterfly(std::array<Complex, parts>& v) {
  if constexpr (parts == 2) v = {v[0] + v[1], v[0] - v[1]};
  if constexpr (parts == 4) {
    const std::array<Complex, 4> half{v[0] + v[1], v[0] - v[1], v[2] + v[3], v[2] - v[3]};
    v = {half[0] + half[2], half[1] + half[3], half[0] - half[2], half[1] - half[3]};
  }
}

template <int parts>
void fold(const std::vector<int>& orbits, const Complex* __restrict values, Complex* __restrict folded) {
  const Index size = std::ssize(orbits) / parts;
  for (Index i = 0; i < size; ++i) {
    std::array<Complex, parts> v;
    for (int g = 0; g < parts; ++g) v[g] = values[orbits[i * parts + g]];
    butterfly<parts>(v);
    for (int s = 0; s < parts; ++s) folded[s * size + i] = v[s];
  }
}

template <int parts>
void add_unfolded(const std::vector<int>& orbits, const Complex* __restrict folded,
                  Complex* __restrict values) {
  const Index size = std::ssize(orbits) / parts;
  for (Index i = 0; i < size; ++i) {
    std::array<Complex, parts> v;
    for (int s = 0; s < parts; ++s) v[s] = folded[s * size + i];
    butterfly<parts>(v);
    for (int g = 0; g < parts; ++g) values[orbits[i * parts + g]] += v[g];
  }
}

template <int parts>
void multiply_folded(const Block& block, bool transposed, Index width, BatchScratch& scratch) {
  const std::vector<int>& from = transposed ? block.row_orbits : block.column_orbits;
  const std::vector<int>& to = transposed ? block.column_orbits : block.row_orbits;
  // The odd strides keep the columns from competing for the same cache sets.
  const Index in_stride = std::ssize(from) + 4;
  const Index out_stride = std::ssize(to) + 4;
  Complex* in = reserve(scratch.folded_in, in_stride * width);
  Complex* out = reserve(scratch.folded_out, out_stride * width);
  for (Index k = 0; k < width; ++k) fold<parts>(from, scratch.sources[k], in + k * in_stride);
  for (int s = 0; s < parts; ++s) {
    multiply_part((*block.parts)[s], transposed, width, {in + s * from.size() / parts, in_stride},
                  {out + s * to.size() / parts, out_stride}, scratch);
  }
  for (Index k = 0; k < width; ++k) add_unfolded<parts>(to, out + k * out_stride, scratch.targets[k]);
}

}  // namespace

Block::Block(Factors factors) {
  auto single = std::make_shared<std::vector<Factors>>();
  single->push_back(std::move(factors));
  parts = std::move(single);
}

Index Block::entries() const {
  Index count = 0;
  for (const Factors& part : *parts) count += part.left.size() + part.right.size();
  return count;
}

void add_products(const Block& block, bool transposed, std::span<const Link> links, bool reversed,
                  MatrixView vectors, BatchScratch& scratch) {
  const Index parts = std::ssize(*block.parts);
  const Factors& first_part = block.parts->front();
  if (block.entries() == 0) return;
  const Index pieces = std::ssize(links) * vectors.cols();
  const Index widest = std::clamp<Index>(
      values_per_panel / (parts * std::max(first_part.rows(), first_part.columns())), 48, widest_panel);
  const Index panels = (pieces + widest - 1) / widest;
  const Index step = ((pieces + panels - 1) / panels + 3) / 4 * 4;
  scratch.sources.resize(widest_panel + 4);
  scratch.targets.resize(widest_panel + 4);
  auto link = links.begin();
  Complex* vector = vectors.data();
  for (Index first = 0; first < pieces; first += step) {
    const Index width = std::min(step, pieces - first);
    for (Index k = 0; k < width; ++k, ++link) {
      if (link == links.end()) {
        link = links.begin();
        vector += vectors.outerStride();
      }
      scratch.sources[k] = vector + (reversed ? link->to : link->from);
      scratch.targets[k] = vector + (reversed ? link->from : link->to);
    }
    if (block.row_orbits.empty()) {
      multiply_part(first_part, transposed, width, {.addresses = scratch.sources.data()},
                    {.addresses = scratch.targets.data()}, scratch);
    } else {
      (parts == 1   ? multiply_folded<1>
       : parts == 2 ? multiply_folded<2>
                    : multiply_folded<4>)(block, transposed, width, scratch);
    }
  }
}

}  // namespace dafmm
