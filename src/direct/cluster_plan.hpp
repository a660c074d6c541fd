// Which boxes the coarse solver condenses, and how many channels they need.
#pragma once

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

/// Collective. `strengths` gives the size of kappa^2 q in each cell, times the square of the root's
/// half-width.
ClusterPlan plan_clusters(const grid::Grid& grid, const CoarseSpace& space, std::span<const double> strengths,
                          double tolerance);

}  // namespace dafmm::direct
