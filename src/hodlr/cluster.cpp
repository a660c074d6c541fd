#include "hodlr/cluster.hpp"

#include <bit>

namespace dafmm::hodlr {
namespace {

bool has_one_key(std::span<const Cell> cells) { return cells.front().key == cells.back().key; }

std::span<const Cell> without_empty_ends(std::span<const Cell> cells) {
  while (cells.front().count == 0) cells = cells.subspan(1);
  while (cells.back().count == 0) cells = cells.first(cells.size() - 1);
  return cells;
}

}  // namespace

bool is_leaf(const Cluster& cluster, int leaf_size) {
  if (cluster.comm.size() > 1) return false;
  // Halves of one cell are not apart in space and compress poorly, so a cell may be twice as large.
  const Index limit = has_one_key(without_empty_ends(cluster.cells)) ? 2 * Index{leaf_size} : leaf_size;
  return std::ssize(cluster.sites) <= limit;
}

std::array<std::optional<Cluster>, 2> split(const Cluster& cluster) {
  const auto& [comm, sites, all_cells] = cluster;
  if (comm.size() > 1) {
    const int half = comm.rank() < comm.size() / 2 ? 0 : 1;
    std::array<std::optional<Cluster>, 2> halves;
    halves[half] = Cluster{comm.split(half), sites, all_cells};
    return halves;
  }

  const std::span<const Cell> cells = without_empty_ends(all_cells);
  if (has_one_key(cells))
    return {Cluster{comm, sites.first(sites.size() / 2), cells},
            Cluster{comm, sites.subspan(sites.size() / 2), cells}};

  const std::uint64_t bit = std::bit_floor(cells.front().key ^ cells.back().key);
  std::size_t cell_count = 0;
  std::size_t site_count = 0;
  while ((cells[cell_count].key & bit) == 0) site_count += cells[cell_count++].count;
  return {Cluster{comm, sites.first(site_count), cells.first(cell_count)},
          Cluster{comm, sites.subspan(site_count), cells.subspan(cell_count)}};
}

}  // namespace dafmm::hodlr
