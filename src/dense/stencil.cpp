#include "dense/stencil.hpp"

#include <algorithm>

#include "dense/folding.hpp"
#include "dense/product.hpp"

namespace dafmm {
namespace {

// Enough cells to amortise packing a matrix, and few enough for them to stay in the second-level cache.
constexpr Index cells_per_panel = 48;

template <class Entry>
Factors<Entry> part_of(const Block& block, int part) {
  return std::visit(
      [&]<class Own>(const std::vector<Factors<Own>>& all) -> Factors<Entry> {
        if constexpr (std::is_convertible_v<Own, Entry>)
          return {all[part].left.template cast<Entry>(), all[part].right.template cast<Entry>()};
        else
          throw std::logic_error("a complex block in a real stencil");
      },
      *block.parts);
}

/// The columns belong to one part of a block with `own` orbits, which are single or pairs. The result gives
/// the same vectors under add_unfolded<4>() with `orbits`, and the same functionals under fold<4>().
template <class Entry>
MatrixOf<Entry> refolded(const MatrixOf<Entry>& columns, const std::vector<int>& own, int part,
                         const std::vector<int>& orbits) {
  using Column = Eigen::Matrix<Entry, Eigen::Dynamic, 1>;
  const Index size = std::ssize(orbits) / 4;
  RealVector shares(size);
  for (Index i = 0; i < size; ++i)
    shares[i] = 0.25 / static_cast<double>(std::count(&orbits[4 * i], &orbits[4 * i] + 4, orbits[4 * i]));
  MatrixOf<Entry> result(4 * size, columns.cols());
  Column halves = Column::Zero(2 * columns.rows());
  Column natural(4 * size);
  for (Index k = 0; k < columns.cols(); ++k) {
    halves.segment(part * columns.rows(), columns.rows()) = columns.col(k);
    natural.setZero();
    (std::ssize(own) == columns.rows() ? add_unfolded<1, Entry> : add_unfolded<2, Entry>)(own, halves.data(),
                                                                                          natural.data());
    fold<4>(orbits, natural.data(), result.col(k).data());
    result.col(k).reshaped(size, 4).array().colwise() *= shares.array();
  }
  return result;
}

/// The butterfly of whole arrays of reals, which are the same or do not overlap.
template <int ways, class Real>
DAFMM_INLINE void combine_reals(std::array<const Real*, 4> in, std::array<Real*, 4> out, Index count) {
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    if constexpr (ways == 2) {
      const Real a = in[0][i], b = in[1][i];
      out[0][i] = a + b;
      out[1][i] = a - b;
    } else {
      const Real a = in[0][i] + in[1][i], b = in[0][i] - in[1][i];
      const Real c = in[2][i] + in[3][i], d = in[2][i] - in[3][i];
      out[0][i] = a + c;
      out[1][i] = b + d;
      out[2][i] = a - c;
      out[3][i] = b - d;
    }
  }
}

}  // namespace

Stencil::Stencil(const StencilBlocks& blocks, std::vector<StencilCell> cells)
    : cells_(std::move(cells)), row_orbits_(blocks[0]->row_orbits), column_orbits_(blocks[0]->column_orbits) {
  const bool real = std::all_of(blocks.begin(), blocks.end(), [](const Block* block) {
    return std::holds_alternative<std::vector<Factors<double>>>(*block->parts);
  });
  real ? stack<double>(blocks) : stack<Complex>(blocks);
  plan();
}

template <class Entry>
void Stencil::stack(const StencilBlocks& blocks) {
  // An edge's terms are even or odd along it, and so lie in two parts. A corner's lie in all.
  struct Source {
    int block;
    int part;
    int direction;
    std::vector<int> parts;
  };
  const std::array<Source, 5> sources{
      {{1, 0, 0, {0, 2}}, {1, 1, 0, {1, 3}}, {2, 0, 2, {0, 1}}, {2, 1, 2, {2, 3}}, {3, 0, 4, {0, 1, 2, 3}}}};
  Parts<Entry> parts;
  const Index rows = std::ssize(row_orbits_) / 4;
  const Index columns = std::ssize(column_orbits_) / 4;
  for (const Source& source : sources) {
    const Block& block = *blocks[source.block];
    const Factors<Entry> factors = part_of<Entry>(block, source.part);
    const MatrixOf<Entry> left = refolded(factors.left, block.row_orbits, source.part, row_orbits_);
    const MatrixOf<Entry> right =
        refolded<Entry>(factors.right.transpose(), block.column_orbits, source.part, column_orbits_);
    Group group{static_cast<int>(source.parts.size()), source.direction, left.cols(), {}};
    for (int way = 0; way < group.ways; ++way) {
      const int s = source.parts[way];
      group.offsets[way] = parts[s].left.cols();
      parts[s].left.conservativeResize(rows, group.offsets[way] + group.terms);
      parts[s].right.conservativeResize(group.offsets[way] + group.terms, columns);
      parts[s].left.rightCols(group.terms) = left.middleRows(s * rows, rows);
      parts[s].right.bottomRows(group.terms) = right.middleRows(s * columns, columns).transpose();
    }
    groups_.push_back(group);
  }
  for (int s = 0; s < 4; ++s) {
    parts[s].own = part_of<Entry>(*blocks[0], s).left;
    starts_[s + 1] = starts_[s] + parts[s].left.cols();
    reals_ += (std::is_same_v<Entry, double> ? 1 : 2) *
              (parts[s].own.size() + parts[s].left.size() + parts[s].right.size());
  }
  for (std::size_t k = 0; k < sources.size(); ++k) {
    for (int way = 0; way < groups_[k].ways; ++way) groups_[k].offsets[way] += starts_[sources[k].parts[way]];
  }
  parts_ = std::move(parts);
}

void Stencil::plan() {
  const int panels = static_cast<int>((std::ssize(cells_) + cells_per_panel - 1) / cells_per_panel);
  std::vector<std::vector<int>> touched(panels);
  for (Index k = 0; k < std::ssize(cells_); ++k) {
    std::vector<int>& list = touched[k / cells_per_panel];
    if (list.empty()) list.push_back(static_cast<int>(k / cells_per_panel));
    for (const int source : cells_[k].sources) {
      const auto panel = static_cast<int>(source / cells_per_panel);
      if (source != StencilCell::none && std::find(list.begin(), list.end(), panel) == list.end())
        list.push_back(panel);
    }
  }
  std::vector<std::size_t> unsent(panels);
  for (int panel = 0; panel < panels; ++panel) unsent[panel] = touched[panel].size();
  std::vector<std::size_t> unread = unsent;
  std::vector<int> spare;
  for (int panel = 0; panel < panels; ++panel) {
    if (spare.empty()) spare.push_back(shelf_count_++);
    shelves_.push_back(spare.back());
    spare.pop_back();
    steps_.push_back({panel, true});
    for (const int receiver : touched[panel]) {
      if (--unsent[receiver] > 0) continue;
      steps_.push_back({receiver, false});
      for (const int sender : touched[receiver]) {
        if (--unread[sender] == 0) spare.push_back(shelves_[sender]);
      }
    }
  }
}

double Stencil::bytes() const {
  return 1.0 * sizeof(double) * reals_ + 1.0 * sizeof(StencilCell) * cells_.size() +
         1.0 * sizeof(Complex) * shelf_count_ * cells_per_panel * starts_[4];
}

template <class Scalar, class Entry>
class Stencil::Sweep {
 public:
  Sweep(const Stencil& stencil, const Parts<Entry>& parts, bool transposed, BatchScratch<Scalar>& scratch)
      : stencil_(stencil),
        parts_(parts),
        transposed_(transposed),
        from_(transposed ? stencil.row_orbits_ : stencil.column_orbits_),
        to_(transposed ? stencil.column_orbits_ : stencil.row_orbits_),
        terms_(stencil.starts_[4]),
        in_(panel(scratch.folded_in, std::ssize(from_))),
        out_(panel(scratch.folded_out, std::ssize(to_))),
        middle_(panel(scratch.middle, terms_)),
        shelves_(BatchScratch<Scalar>::reserve(scratch.messages,
                                               (stencil.shelf_count_ * cells_per_panel + 1) * terms_)),
        silence_(shelves_ + stencil.shelf_count_ * cells_per_panel * terms_) {
    std::fill_n(silence_, terms_, Scalar(0));
  }

  void run(const WorkVectors<Scalar>& vectors, Index column) {
    for (const Step step : stencil_.steps_) {
      const Index first = step.panel * cells_per_panel;
      const auto cells = std::span(stencil_.cells_)
                             .subspan(first, std::min(cells_per_panel, std::ssize(stencil_.cells_) - first));
      for (Index k = 0; k < std::ssize(cells); ++k) {
        if (k + 1 < std::ssize(cells)) prefetch(vectors.at(input(cells[k + 1]), column), std::ssize(from_));
        fold<4>(from_, vectors.at(input(cells[k]), column), in_.col(k).data());
      }
      step.sends ? send(first, std::ssize(cells)) : receive(cells, vectors, column);
    }
  }

 private:
  using Real = typename Scalar::value_type;
  using Panel = Eigen::Map<MatrixOf<Scalar>>;

  /// The odd stride keeps the columns from competing for the same cache sets.
  static Panel panel(typename BatchScratch<Scalar>::Buffer& buffer, Index rows) {
    return {BatchScratch<Scalar>::reserve(buffer, (rows + 4) * cells_per_panel), rows + 4, cells_per_panel};
  }
  Index input(const StencilCell& cell) const { return transposed_ ? cell.link.to : cell.link.from; }
  Index output(const StencilCell& cell) const { return transposed_ ? cell.link.from : cell.link.to; }
  Form form() const { return transposed_ ? Form::transposed : Form::plain; }
  auto inputs(int s, Index width) { return in_.block(s * from_.size() / 4, 0, from_.size() / 4, width); }
  auto outputs(int s, Index width) { return out_.block(s * to_.size() / 4, 0, to_.size() / 4, width); }
  auto terms(int s, Index width) {
    return middle_.block(stencil_.starts_[s], 0, parts_[s].left.cols(), width);
  }
  Scalar* messages(Index cell) const {
    if (cell == StencilCell::none) return silence_;
    return shelves_ +
           (stencil_.shelves_[cell / cells_per_panel] * cells_per_panel + cell % cells_per_panel) * terms_;
  }

  /// `source(group, way)` is the array in which that way's terms lie.
  template <class Source>
  void combine(const Source& source, Scalar* target) const {
    for (const Group& group : stencil_.groups_) {
      std::array<const Real*, 4> in{};
      std::array<Real*, 4> out{};
      for (int way = 0; way < group.ways; ++way) {
        in[way] = reinterpret_cast<const Real*>(source(group, way) + group.offsets[way]);
        out[way] = reinterpret_cast<Real*>(target + group.offsets[way]);
      }
      group.ways == 2 ? vectorised<combine_reals<2, Real>>(in, out, 2 * group.terms)
                      : vectorised<combine_reals<4, Real>>(in, out, 2 * group.terms);
    }
  }

  void send(Index first, Index width) {
    // Straight into the shelf, whose cache misses the products hide.
    Panel shelf(messages(first), terms_, width);
    for (int s = 0; s < 4; ++s) {
      multiply(form(), transposed_ ? parts_[s].left : parts_[s].right, inputs(s, width), Update::assign,
               shelf.middleRows(stencil_.starts_[s], parts_[s].left.cols()));
    }
    for (Index k = 0; k < width; ++k)
      combine([&](const Group&, int) { return shelf.col(k).data(); }, shelf.col(k).data());
  }

  void receive(std::span<const StencilCell> cells, const WorkVectors<Scalar>& vectors, Index column) {
    const Index width = std::ssize(cells);
    const auto message = [&](Index k, const Group& group, int way) {
      return messages(cells[k].sources[group.direction + (transposed_ ? group.ways - 1 - way : way)]);
    };
    for (Index k = 0; k < width; ++k) {
      for (const Group& group : stencil_.groups_) {
        for (int way = 0; way < group.ways && k + 1 < width; ++way)
          prefetch(message(k + 1, group, way) + group.offsets[way], group.terms + 1);
      }
      combine([&](const Group& group, int way) { return message(k, group, way); }, middle_.col(k).data());
    }
    for (int s = 0; s < 4; ++s) {
      multiply(form(), parts_[s].own, inputs(s, width), Update::assign, outputs(s, width));
      multiply(form(), transposed_ ? parts_[s].right : parts_[s].left, terms(s, width), Update::add,
               outputs(s, width));
    }
    for (Index k = 0; k < width; ++k) {
      if (k + 1 < width) prefetch(vectors.at(output(cells[k + 1]), column), std::ssize(to_));
      add_unfolded<4>(to_, out_.col(k).data(), vectors.at(output(cells[k]), column));
    }
  }

  const Stencil& stencil_;
  const Parts<Entry>& parts_;
  bool transposed_;
  const std::vector<int>& from_;
  const std::vector<int>& to_;
  Index terms_;
  Panel in_;
  Panel out_;
  Panel middle_;
  Scalar* shelves_;
  Scalar* silence_;  ///< The messages of a neighbour that is not there.
};

template <class Scalar>
void Stencil::add_products(bool transposed, const WorkVectors<Scalar>& vectors,
                           BatchScratch<Scalar>& scratch) const {
  const auto run = [&]<class Entry>(const Parts<Entry>& parts) {
    Sweep<Scalar, Entry> sweep(*this, parts, transposed, scratch);
    for (Index j = 0; j < vectors.cols(); ++j) sweep.run(vectors, j);
  };
  if constexpr (std::is_same_v<Scalar, Complex>)
    std::visit(run, parts_);
  else
    std::visit(run, single_parts_);
}

template void Stencil::add_products(bool, const WorkVectors<Complex>&, BatchScratch<Complex>&) const;
template void Stencil::add_products(bool, const WorkVectors<SingleComplex>&,
                                    BatchScratch<SingleComplex>&) const;

void Stencil::add_single_parts() {
  std::visit(
      [&]<class Entry>(const Parts<Entry>& parts) {
        using Single = SingleOf<Entry>;
        Parts<Single> singles;
        for (int s = 0; s < 4; ++s) {
          singles[s] = {parts[s].own.template cast<Single>(), parts[s].right.template cast<Single>(),
                        parts[s].left.template cast<Single>()};
        }
        single_parts_ = std::move(singles);
      },
      parts_);
}

}  // namespace dafmm
