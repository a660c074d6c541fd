#include "direct/coarse_entries.hpp"

#include "numerics/simd.hpp"

namespace dafmm::direct {
namespace {

template <class Real>
DAFMM_INLINE void scaled_copy(Index count, const Real* __restrict from, const Real* __restrict scales,
                              Real scale, Real* __restrict to) {
  for (Index k = 0; k < count; ++k) to[k] = from[k] * scales[k] * scale;
}

/// The same, for rows that are consecutive channels of one box.
template <class Scalar>
void entries_of_run(const tree::Quadtree& tree, coarse::ChannelTables<Scalar>& bases, double table_bytes,
                    std::span<const hodlr::Site> rows, std::span<const hodlr::Site> columns,
                    ViewOf<Scalar> out, int copy) {
  using Real = typename Scalar::value_type;
  const hodlr::Site& head = rows.front();
  const tree::BoxId target = tree.box(head.cell).id;
  // For each reflection, the scale and sign of each row, twice over for the two parts of an entry.
  MatrixOf<Real> factors(2 * rows.size(), 4);
  const std::vector<int>& parities = bases.parities(target.level);
  for (int reflections = 0; reflections < 4; ++reflections) {
    for (Index i = 0; i < std::ssize(rows); ++i) {
      factors(2 * i, reflections) = factors(2 * i + 1, reflections) =
          static_cast<Real>(rows[i].row_scale.real()) *
          coarse::reflection_sign(parities[rows[i].member], reflections);
    }
  }
  const MatrixOf<Scalar>* table = nullptr;
  const std::vector<int>* column_parities = nullptr;
  std::vector<Index> wanted;
  int reflections = 0;
  for (Index j = 0; j < std::ssize(columns); ++j) {
    const hodlr::Site& column = columns[j];
    if (column.cell == head.cell && copy == 0) {
      out.col(j).setZero();
      continue;
    }
    if (j == 0 || column.cell != columns[j - 1].cell) {
      const tree::Placement place = tree.repeat().placement(target, tree.box(column.cell).id, copy);
      reflections = (place.x < 0 ? 1 : 0) + (place.y < 0 ? 2 : 0);
      wanted.clear();
      for (Index k = j; k < std::ssize(columns) && columns[k].cell == column.cell; ++k)
        wanted.push_back(columns[k].member);
      table = &bases.columns({place.target_level, place.source_level, std::abs(place.x), std::abs(place.y)},
                             wanted, table_bytes);
      column_parities = &bases.parities(place.source_level);
    }
    vectorised<scaled_copy<Real>>(2 * out.rows(),
                                  reinterpret_cast<const Real*>(&(*table)(head.member, column.member)),
                                  factors.col(reflections).data(),
                                  static_cast<Real>(column.row_scale.real()) *
                                      coarse::reflection_sign((*column_parities)[column.member], reflections),
                                  reinterpret_cast<Real*>(out.col(j).data()));
  }
}

/// Consecutive sites of one box.
template <class Real>
struct Run {
  Index first = 0;
  int box = 0;
  std::vector<int> channels{};
  std::vector<Real> scales{};
};

template <class Real>
std::vector<Run<Real>> runs_of(std::span<const hodlr::Site> sites) {
  std::vector<Run<Real>> runs;
  for (Index k = 0; k < std::ssize(sites); ++k) {
    if (k == 0 || sites[k].cell != sites[k - 1].cell) runs.push_back({k, sites[k].cell});
    runs.back().channels.push_back(sites[k].member);
    runs.back().scales.push_back(static_cast<Real>(sites[k].row_scale.real()));
  }
  return runs;
}

}  // namespace

template <class Scalar>
void coarse_entries(const tree::Quadtree& tree, coarse::ChannelTables<Scalar>& bases, double table_bytes,
                    std::span<const hodlr::Site> rows, std::span<const hodlr::Site> columns,
                    ViewOf<Scalar> out, int copy) {
  for (Index first = 0, count = 0; first < std::ssize(rows); first += count) {
    for (count = 1; first + count < std::ssize(rows); ++count) {
      const hodlr::Site& site = rows[first + count];
      if (site.cell != rows[first].cell || site.member != rows[first].member + count) break;
    }
    entries_of_run<Scalar>(tree, bases, table_bytes, rows.subspan(first, count), columns,
                           out.middleRows(first, count), copy);
  }
}

template <class Scalar>
void add_reflected_entries(const tree::Quadtree& tree, coarse::ChannelReflection<Scalar>& reflection,
                           std::span<const hodlr::Site> rows, std::span<const hodlr::Site> columns,
                           ViewOf<Scalar> out, int copy) {
  using Real = typename Scalar::value_type;
  const std::vector<Run<Real>> sources = runs_of<Real>(columns);
  for (const Run<Real>& target : runs_of<Real>(rows)) {
    for (const Run<Real>& source : sources) {
      tree::BoxId moved = tree.box(source.box).id;
      if (copy != 0) moved.x += copy * tree.repeat().boxes_on(moved.level);
      reflection.add_block(
          {tree.box(target.box).id, target.channels, target.scales}, {moved, source.channels, source.scales},
          out.block(target.first, source.first, target.channels.size(), source.channels.size()));
    }
  }
}

template <class Scalar>
void periodic_entries(const grid::Grid& grid, coarse::ChannelTables<Scalar>& bases, double table_bytes,
                      coarse::ChannelReflection<Scalar>* reflection, coarse::ChannelLattice<Scalar>& lattice,
                      std::span<const hodlr::Site> rows, std::span<const hodlr::Site> columns,
                      ViewOf<Scalar> out) {
  std::array<MatrixOf<Scalar>, 2> terms;
  for (const int side : {0, 1}) {
    const std::span<const hodlr::Site> sites = side == 0 ? rows : columns;
    terms[side].resize(lattice.terms(), std::ssize(sites));
    for (const auto& [first, box, channels, scales] : runs_of<typename Scalar::value_type>(sites))
      lattice.fill({grid.tree->box(box).id, channels, scales}, side,
                   terms[side].middleCols(first, std::ssize(channels)));
  }
  multiply(Form::transposed, terms[0], terms[1], Update::assign, out);
  MatrixOf<Scalar> part(out.rows(), out.cols());
  for (const int copy : background::near_copies) {
    coarse_entries<Scalar>(*grid.tree, bases, table_bytes, rows, columns, part, copy);
    if (reflection != nullptr)
      add_reflected_entries<Scalar>(*grid.tree, *reflection, rows, columns, part, copy);
    out += Scalar(grid.background.period()->phase(copy)) * part;
  }
}

template void periodic_entries(const grid::Grid&, coarse::ChannelTables<SingleComplex>&, double,
                               coarse::ChannelReflection<SingleComplex>*,
                               coarse::ChannelLattice<SingleComplex>&, std::span<const hodlr::Site>,
                               std::span<const hodlr::Site>, ViewOf<SingleComplex>);
template void periodic_entries(const grid::Grid&, coarse::ChannelTables<Complex>&, double,
                               coarse::ChannelReflection<Complex>*, coarse::ChannelLattice<Complex>&,
                               std::span<const hodlr::Site>, std::span<const hodlr::Site>, ViewOf<Complex>);
template void coarse_entries(const tree::Quadtree&, coarse::ChannelTables<SingleComplex>&, double,
                             std::span<const hodlr::Site>, std::span<const hodlr::Site>,
                             ViewOf<SingleComplex>, int);
template void add_reflected_entries(const tree::Quadtree&, coarse::ChannelReflection<SingleComplex>&,
                                    std::span<const hodlr::Site>, std::span<const hodlr::Site>,
                                    ViewOf<SingleComplex>, int);
template void coarse_entries(const tree::Quadtree&, coarse::ChannelTables<Complex>&, double,
                             std::span<const hodlr::Site>, std::span<const hodlr::Site>, ViewOf<Complex>,
                             int);
template void add_reflected_entries(const tree::Quadtree&, coarse::ChannelReflection<Complex>&,
                                    std::span<const hodlr::Site>, std::span<const hodlr::Site>,
                                    ViewOf<Complex>, int);

}  // namespace dafmm::direct
