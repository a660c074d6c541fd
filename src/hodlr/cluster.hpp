// The cluster tree: halves of the ranks at the top, and halves of a rank's cells below.
#pragma once

#include <array>
#include <optional>

#include "hodlr/hodlr.hpp"

namespace dafmm::hodlr {

struct Cluster {
  Communicator comm;            ///< The ranks that share the cluster. Each has some of its sites.
  std::span<const Site> sites;  ///< This rank's.
  std::span<const Cell> cells;  ///< Those of `sites`; a cluster within one cell lists that cell.
};

bool is_leaf(const Cluster& cluster, int leaf_size);

/// Collective. The two halves of a cluster that is not a leaf; a half is absent on the ranks of the other.
std::array<std::optional<Cluster>, 2> split(const Cluster& cluster);

}  // namespace dafmm::hodlr
