#include "dense/batched_product.hpp"

#include <map>

#include "dense/aca.hpp"
#include "dense/folding.hpp"
#include "dense/product.hpp"

namespace dafmm {
namespace {

// Enough pieces to amortise packing a matrix, and few enough for them to stay in the second-level cache.
constexpr Index values_per_panel = 8192;
constexpr Index widest_panel = 256;

/// The columns of a panel: contiguous at a fixed stride, or each at its own address.
template <class Scalar>
struct Columns {
  Scalar* first = nullptr;
  Index stride = 0;
  Scalar* const* addresses = nullptr;
};

/// Scattered outputs are added to, and contiguous ones are overwritten.
template <class Scalar, class Entry>
void multiply_panel(const MatrixOf<Entry>& a, bool transposed, Index width, Columns<const Scalar> in,
                    Columns<Scalar> out) {
  multiply<Scalar, Entry>(
      {transposed ? Form::transposed : Form::plain, out.addresses != nullptr ? Update::add : Update::assign,
       false, transposed ? a.cols() : a.rows(), width, transposed ? a.rows() : a.cols(), a.data(), a.rows(),
       in.first, in.stride, out.first, out.stride, in.addresses, out.addresses});
}

template <class Scalar, class Entry>
void multiply_part(const Factors<Entry>& part, bool transposed, Index width, Columns<const Scalar> in,
                   Columns<Scalar> out, BatchScratch<Scalar>& scratch) {
  if (!part.factored()) return multiply_panel(part.left, transposed, width, in, out);
  const Index terms = part.left.cols();
  Scalar* middle = scratch.reserve(scratch.middle, terms * width);
  multiply_panel<Scalar>(transposed ? part.left : part.right, transposed, width, in, {middle, terms});
  multiply_panel<Scalar>(transposed ? part.right : part.left, transposed, width, {middle, terms}, out);
}

template <class Scalar>
const auto& parts_for(const Block& block) {
  if constexpr (std::is_same_v<Scalar, Complex>)
    return *block.parts;
  else
    return *block.single_parts;
}

template <int parts, class Scalar>
void multiply_folded(const Block& block, bool transposed, Index width, BatchScratch<Scalar>& scratch) {
  const std::vector<int>& from = transposed ? block.row_orbits : block.column_orbits;
  const std::vector<int>& to = transposed ? block.column_orbits : block.row_orbits;
  // The odd strides keep the columns from competing for the same cache sets.
  const Index in_stride = std::ssize(from) + 4;
  const Index out_stride = std::ssize(to) + 4;
  Scalar* in = scratch.reserve(scratch.folded_in, in_stride * width);
  Scalar* out = scratch.reserve(scratch.folded_out, out_stride * width);
  for (Index k = 0; k < width; ++k) {
    if (k + 1 < width) prefetch(scratch.sources[k + 1], std::ssize(from));
    fold<parts>(from, scratch.sources[k], in + k * in_stride);
  }
  for (int s = 0; s < parts; ++s) {
    std::visit(
        [&](const auto& all) {
          multiply_part<Scalar>(all[s], transposed, width, {in + s * from.size() / parts, in_stride},
                                {out + s * to.size() / parts, out_stride}, scratch);
        },
        parts_for<Scalar>(block));
  }
  for (Index k = 0; k < width; ++k) {
    if (k + 1 < width) prefetch(scratch.targets[k + 1], std::ssize(to));
    add_unfolded<parts>(to, out + k * out_stride, scratch.targets[k]);
  }
}

template <class Entry>
Block::Parts single_part(MatrixOf<Entry> dense) {
  std::vector<Factors<Entry>> parts(1);
  parts.front().left = std::move(dense);
  return parts;
}

bool is_real(const Factors<Complex>& part) {
  return part.left.imag().isZero(0) && part.right.imag().isZero(0);
}

}  // namespace

template <class Entry>
Factors<Entry> compress(MatrixOf<Entry> matrix, double tolerance, bool always) {
  CrossOf<Entry> cross = cross_approximation(matrix, tolerance);
  // Two thin products run a little slower than one square one.
  if (!always && 10 * (cross.left.size() + cross.right.size()) > 9 * matrix.size())
    return {std::move(matrix), {}};
  return {std::move(cross.left), cross.right.transpose()};
}

template Factors<double> compress(RealMatrix, double, bool);
template Factors<Complex> compress(Matrix, double, bool);

Block::Block(Parts all) {
  const auto* given = std::get_if<std::vector<Factors<Complex>>>(&all);
  if (given != nullptr && std::all_of(given->begin(), given->end(), is_real)) {
    std::vector<Factors<double>> real;
    for (const Factors<Complex>& part : *given) real.push_back({part.left.real(), part.right.real()});
    all = std::move(real);
  }
  parts = std::make_shared<const Parts>(std::move(all));
}

Block::Block(Matrix dense) : Block(single_part(std::move(dense))) {}

Block::Block(RealMatrix dense) : Block(single_part(std::move(dense))) {}

Index Block::reals() const {
  return std::visit(
      []<class Entry>(const std::vector<Factors<Entry>>& all) {
        Index count = 0;
        for (const Factors<Entry>& part : all) count += part.left.size() + part.right.size();
        return std::is_same_v<Entry, double> ? count : 2 * count;
      },
      *parts);
}

bool add_single_parts(std::span<Block> blocks) {
  // Leaves room on both sides for the vectors' own range.
  constexpr double widest_range = 1e24;
  std::map<const Block::Parts*, std::shared_ptr<const Block::PartsOf<float>>> rounded;
  bool fits = true;
  const auto round = [&]<class Entry>(const std::vector<Factors<Entry>>& parts) {
    std::vector<Factors<SingleOf<Entry>>> singles;
    singles.reserve(parts.size());
    double largest = 0;
    for (const Factors<Entry>& part : parts) {
      // A cross approximation's left factor is of size one.
      const MatrixOf<Entry>& sized = part.factored() ? part.right : part.left;
      if (sized.size() > 0) largest = std::max(largest, std::sqrt(sized.cwiseAbs2().maxCoeff()));
      singles.push_back(
          {part.left.template cast<SingleOf<Entry>>(), part.right.template cast<SingleOf<Entry>>()});
    }
    fits = fits && (largest == 0 || (largest > 1 / widest_range && largest < widest_range));
    return std::make_shared<const Block::PartsOf<float>>(std::move(singles));
  };
  for (const Block& block : blocks) {
    if (fits && !rounded.contains(block.parts.get()))
      rounded[block.parts.get()] = std::visit(round, *block.parts);
  }
  if (!fits) return false;
  for (Block& block : blocks) block.single_parts = rounded.at(block.parts.get());
  return true;
}

template <class Scalar>
void add_products(const Block& block, bool transposed, std::span<const Link> links, bool reversed,
                  const WorkVectors<Scalar>& vectors, BatchScratch<Scalar>& scratch) {
  if (block.reals() == 0) return;
  const auto [parts, longest] = std::visit(
      [](const auto& all) {
        return std::pair(std::ssize(all), std::max(all.front().rows(), all.front().columns()));
      },
      *block.parts);
  const Index pieces = std::ssize(links) * vectors.cols();
  const Index widest = std::clamp<Index>(values_per_panel / (parts * longest), 48, widest_panel);
  const Index panels = (pieces + widest - 1) / widest;
  const Index step = ((pieces + panels - 1) / panels + 3) / 4 * 4;
  scratch.sources.resize(widest_panel + 4);
  scratch.targets.resize(widest_panel + 4);
  auto link = links.begin();
  Index column = 0;
  for (Index first = 0; first < pieces; first += step) {
    const Index width = std::min(step, pieces - first);
    for (Index k = 0; k < width; ++k, ++link) {
      if (link == links.end()) {
        link = links.begin();
        ++column;
      }
      scratch.sources[k] = vectors.at(reversed ? link->to : link->from, column);
      scratch.targets[k] = vectors.at(reversed ? link->from : link->to, column);
    }
    if (block.row_orbits.empty()) {
      std::visit(
          [&](const auto& all) {
            multiply_part<Scalar>(all.front(), transposed, width, {.addresses = scratch.sources.data()},
                                  {.addresses = scratch.targets.data()}, scratch);
          },
          parts_for<Scalar>(block));
    } else {
      (parts == 1   ? multiply_folded<1, Scalar>
       : parts == 2 ? multiply_folded<2, Scalar>
                    : multiply_folded<4, Scalar>)(block, transposed, width, scratch);
    }
  }
}

template void add_products(const Block&, bool, std::span<const Link>, bool, const WorkVectors<Complex>&,
                           BatchScratch<Complex>&);
template void add_products(const Block&, bool, std::span<const Link>, bool, const WorkVectors<SingleComplex>&,
                           BatchScratch<SingleComplex>&);

}  // namespace dafmm
