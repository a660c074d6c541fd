// Which boxes the coarse solver condenses, on which ranks, and how many channels they need.
#pragma once

#include <optional>

#include "coarse/space.hpp"

namespace dafmm::direct {

using coarse::CoarseSpace;

/// A box that is condensed to its channels: a coarse cell, or a box above some.
struct Cluster {
  int box = 0;
  int cell = -1;              ///< Its place among the coarse cells, if it is one.
  std::vector<int> children;  ///< Earlier clusters.
  double cutoff = 0;          ///< The smallest potential of a channel that matters to it.
};

struct ClusterPlan {
  std::vector<Cluster> clusters;  ///< This rank's.
  std::vector<int> tops;          ///< Those that are nobody's children, in Morton order.
  std::map<int, double> cutoffs;  ///< For Channels, and the same on all ranks.
};

/// What a plan needs to know of a cell.
struct CellStrength {
  int box = 0;
  double strength = 0;   ///< The size of kappa^2 q in it, times the square of the root's half-width.
  double tightness = 1;  ///< By which its flux divides the channels' tolerance.
};

/// Of no box.
inline CellStrength stronger(const CellStrength& a, const CellStrength& b) {
  return {0, std::max(a.strength, b.strength), std::max(a.tightness, b.tightness)};
}

/// Collective. For the `cells` that this rank factors, which are all those that start among `leaves`.
ClusterPlan plan_clusters(const grid::Grid& grid, tree::LeafRange leaves, std::span<const CellStrength> cells,
                          double tolerance);

/// A partition that evens out the work of factoring `cells`, which are those of all ranks. None if the grid's
/// own is nearly as good. Does not communicate.
std::optional<tree::Partition> balance_clusters(const grid::Grid& grid, std::span<const CellStrength> cells,
                                                double tolerance);

}  // namespace dafmm::direct
