#include "hodlr/cluster.hpp"

#include <bit>

#include "tuning/ranks.hpp"

namespace dafmm::hodlr {
namespace {

bool has_one_key(std::span<const Cell> cells) { return cells.front().key == cells.back().key; }

/// The higher this is, the larger are the boxes whose edge lies before the cell.
int edge_bit(std::span<const Cell> cells, Index cell) {
  return static_cast<int>(std::bit_width(cells[cell - 1].key ^ cells[cell].key));
}

void add_starts(std::span<const Cell> cells, int ranks, std::vector<Index>& starts) {
  if (ranks == 1) return starts.push_back(starts.back() + std::ssize(cells));
  const Cut first = cut(cells, ranks);
  add_starts(cells.first(first.cells), first.ranks, starts);
  add_starts(cells.subspan(first.cells), ranks - first.ranks, starts);
}

}  // namespace

Cut cut(std::span<const Cell> cells, int ranks) {
  const Index count = std::ssize(cells);
  if (ranks == 1) {
    const std::uint64_t bit = std::bit_floor(cells.front().key ^ cells.back().key);
    const auto is_first = [&](const Cell& cell) { return (cell.key & bit) == 0; };
    return {std::partition_point(cells.begin(), cells.end(), is_first) - cells.begin(), 1};
  }
  std::vector<double> before{0};
  for (const Cell& cell : cells) before.push_back(before.back() + static_cast<double>(cell.work));
  const auto smaller = [&](Index k) {
    return std::min(before[k], before[count] - before[k]) / before[count];
  };
  double least = 0;
  for (Index k = 1; k < count; ++k) least = std::max(least, std::min(smaller(k), tuning::least_half));
  int highest = 0;
  for (Index k = 1; k < count; ++k) highest = std::max(highest, smaller(k) >= least ? edge_bit(cells, k) : 0);

  Cut best;
  double lowest = HUGE_VAL;
  for (Index k = 1; k < count; ++k) {
    if (smaller(k) < least) continue;
    const auto fair = static_cast<Index>(ranks * before[k] / before[count]);
    for (const Index tried : {fair, fair + 1}) {
      const Index own =
          std::clamp(tried, std::max<Index>(1, ranks - count + k), std::min<Index>(ranks - 1, k));
      const double cost = std::max(before[k] / own, (before[count] - before[k]) / (ranks - own)) *
                          (1 + tuning::ragged_cut_cost * (highest - edge_bit(cells, k)));
      if (cost < lowest) std::tie(lowest, best) = std::pair(cost, Cut{k, static_cast<int>(own)});
    }
  }
  return best;
}

std::vector<Index> deal(std::span<const Cell> cells, int ranks) {
  std::vector<Index> starts{0};
  if (!cells.empty()) add_starts(cells, static_cast<int>(std::min<Index>(ranks, std::ssize(cells))), starts);
  starts.resize(ranks + 1, std::ssize(cells));
  return starts;
}

bool is_leaf(const Cluster& cluster, int leaf_size, bool splits_cells) {
  if (cluster.comm.size() > 1) return false;
  if (!has_one_key(cluster.cells)) return std::ssize(cluster.sites) <= leaf_size;
  // Halves of one cell are not apart in space and compress poorly, so a cell may be twice as large.
  return !splits_cells || std::ssize(cluster.sites) <= 2 * Index{leaf_size};
}

std::array<std::optional<Cluster>, 2> split(const Cluster& cluster) {
  const auto& [comm, cells, sites, first_cell] = cluster;
  if (comm.size() == 1 && has_one_key(cells))
    return {Cluster{comm, cells, sites.first(sites.size() / 2), first_cell},
            Cluster{comm, cells, sites.subspan(sites.size() / 2), first_cell}};

  const Cut first = cut(cells, comm.size());
  const std::array parts{cells.first(first.cells), cells.subspan(first.cells)};
  if (comm.size() > 1) {
    const int half = comm.rank() < first.ranks ? 0 : 1;
    std::array<std::optional<Cluster>, 2> halves;
    halves[half] = Cluster{comm.split(half), parts[half], sites, first_cell};
    return halves;
  }
  const Index size = sites_in(parts[0]);
  return {Cluster{comm, parts[0], sites.first(size), first_cell},
          Cluster{comm, parts[1], sites.subspan(size), first_cell + first.cells}};
}

}  // namespace dafmm::hodlr
