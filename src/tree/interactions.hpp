// Interaction lists on an adaptive tree. Together they account for every pair of leaves exactly once.
#pragma once

#include <vector>

#include "tree/cones.hpp"
#include "tree/partition.hpp"

namespace dafmm::tree {

/// Two boxes, by their indices in the tree.
struct Pair {
  int target = 0;
  int source = 0;
  int copy = 0;  ///< In a tree that repeats, the source lies so many periods to the right.
};

inline Placement placement(const Quadtree& tree, Pair pair) {
  return tree.repeat().placement(tree.box(pair.target).id, tree.box(pair.source).id, pair.copy);
}

/// The lists are symmetric: swapping a pair's boxes gives a pair of the mirrored list.
struct Interactions {
  std::vector<Pair> far;   ///< Well-separated boxes of one level whose parents are not (M2L).
  std::vector<Pair> near;  ///< Leaves that touch, each leaf with itself included.
  std::vector<Pair>
      to_leaf;  ///< A leaf, and a smaller source that is clear of it while its parent is not (M2P).
  std::vector<Pair> from_leaf;  ///< The mirror of `to_leaf` (P2L).
};

/// The pairs whose target box holds any of the given leaves. Their sources lie in the tree itself, or else in
/// its nearest copy on either side.
Interactions find_interactions(const Quadtree& tree, const Cones& cones, LeafRange targets,
                               bool of_copies = false);

/// The same for the boxes of one level that are less than a box apart, each with itself included. No leaf may
/// be coarser.
std::vector<Pair> touching_pairs(const Quadtree& tree, int level, LeafRange targets, bool of_copies = false);

}  // namespace dafmm::tree
