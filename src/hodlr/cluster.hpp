// The cluster tree. It follows the cells' keys, and the ranks are shared out between the halves by their
// work.
#pragma once

#include <array>
#include <optional>

#include "hodlr/hodlr.hpp"

namespace dafmm::hodlr {

/// The cells and the ranks of a first half.
struct Cut {
  Index cells = 0;
  int ranks = 0;
};

/// For at least two cells, none of them empty, and no more ranks than cells. One rank keeps both halves.
Cut cut(std::span<const Cell> cells, int ranks);

/// The first cell of each rank, and the end. Ranks beyond the number of cells get none.
std::vector<Index> deal(std::span<const Cell> cells, int ranks);

struct Cluster {
  Communicator comm;            ///< The ranks that share the cluster. Each has some of its cells.
  std::span<const Cell> cells;  ///< Those of all these ranks; a cluster within one cell lists that cell.
  std::span<const Site> sites;  ///< This rank's.
  Index first_cell = 0;         ///< The place of this rank's first among all of its cells.
};

bool is_leaf(const Cluster& cluster, int leaf_size, bool splits_cells);

/// Collective. The two halves of a cluster that is not a leaf; a half is absent on the ranks of the other.
std::array<std::optional<Cluster>, 2> split(const Cluster& cluster);

}  // namespace dafmm::hodlr
