// Deals the far pairs of the coarsest levels over all ranks, so that each rank needs few of their matrices.
#pragma once

#include "tree/interactions.hpp"

namespace dafmm::tree {

struct DealtLevels {
  /// By level: the work of a pair, or zero where the pairs stay with their targets. Only plain levels.
  std::vector<double> work;
  int touching_level = -1;  ///< One on which boxes that touch count as far pairs too.
};

/// One rank's run of the pairs of those levels, sorted by their placement up to its sign, which stands for
/// the matrix. The runs have equal work.
std::vector<Pair> deal_far_pairs(const Quadtree& tree, const Cones& cones, const DealtLevels& levels,
                                 int ranks, int rank);

}  // namespace dafmm::tree
