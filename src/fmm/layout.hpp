// What one rank knows about the structure of a product before any kernel is evaluated.
#pragma once

#include <memory>
#include <vector>

#include "tree/interactions.hpp"

namespace dafmm::fmm {

/// An expansion: the field of a box, or the field in it, within one cone of directions.
struct Expansion {
  int box = 0;
  int cone = 0;

  std::int64_t key() const { return std::int64_t{box} << 32 | cone; }
  static Expansion from_key(std::int64_t key) {
    return {static_cast<int>(key >> 32), static_cast<int>(key & 0xffffffff)};
  }
  // NOLINTNEXTLINE(modernize-use-nullptr): clang-tidy 14 takes the 0 of a defaulted <=> for a pointer
  auto operator<=>(const Expansion&) const = default;
};

/// Which part of G the levels below some split level carry. Its imaginary part is smooth, so expansions can
/// carry that even between boxes that touch, and every matrix below them is then real.
enum class Part { whole, real };

/// A rank works on every box that holds one of its leaves. Where a box spans ranks, each of them forms its
/// own leaves' share of the outgoing expansion, and a share of the incoming one.
struct Layout {
  /// Does not communicate, so any rank of any partition can be studied on one process.
  Layout(std::shared_ptr<const tree::Quadtree> quadtree, tree::Cones all_cones, tree::Partition all_ranks,
         int own_rank, Part lower_part);

  const tree::Box& box(int index) const { return tree->box(index); }
  tree::Placement placement(tree::Pair pair) const { return tree::placement(*tree, pair); }
  std::vector<tree::Placement> placements(std::span<const tree::Pair> pairs) const;
  bool owns(int index) const { return leaves.contains(box(index).first_leaf); }

  /// The two expansions that a well-separated pair connects.
  Expansion source_of(tree::Pair pair) const { return {pair.source, cones.source_cone(placement(pair))}; }
  Expansion target_of(tree::Pair pair) const {
    return {pair.target, cones.opposite(box(pair.target).id.level, source_of(pair).cone)};
  }

  std::shared_ptr<const tree::Quadtree> tree;
  tree::Cones cones;
  tree::Partition partition;
  int rank;
  tree::LeafRange leaves;
  tree::Interactions lists;
  tree::Interactions wrapped;  ///< With the sources in the nearest copies, if the tree repeats.
  Part part;
  int split_level;  ///< With Part::real, the boxes of this level that touch are in the far list too.
  /// Sorted. The lists are symmetric, so each of these is needed both outgoing and incoming.
  std::vector<Expansion> expansions;
  std::vector<Expansion> ghost_expansions;  ///< Sorted. Outgoing ones that other ranks own.
  std::vector<int> ghost_leaves;            ///< Sorted. Boxes of other ranks whose values are read directly.
};

}  // namespace dafmm::fmm
