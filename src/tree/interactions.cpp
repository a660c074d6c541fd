#include "tree/interactions.hpp"

namespace dafmm::tree {
namespace {

struct Traversal {
  const Quadtree& tree;
  const Cones& cones;
  LeafRange targets;
  Interactions lists;

  /// The boxes are on one level, or else the larger is a leaf.
  void visit(Pair pair) {
    const Box& target = tree.box(pair.target);
    const Box& source = tree.box(pair.source);
    const Placement place = placement(target.id, source.id);
    if (place.target_level == place.source_level) {
      if (cones.well_separated(place)) return lists.far.push_back(pair);
    } else if (place.gap() > 0) {
      return (place.target_level < place.source_level ? lists.to_leaf : lists.from_leaf).push_back(pair);
    }
    if (target.is_leaf && source.is_leaf) return lists.near.push_back(pair);

    for (const int t : parts(pair.target)) {
      if (t < 0 || !targets.meets(tree.box(t))) continue;
      for (const int s : parts(pair.source)) {
        if (s >= 0) visit({t, s});
      }
    }
  }

  std::array<int, 4> parts(int index) const {
    const Box& box = tree.box(index);
    return box.is_leaf ? std::array{index, -1, -1, -1} : box.children;
  }
};

}  // namespace

Interactions find_interactions(const Quadtree& tree, const Cones& cones, LeafRange targets) {
  Traversal traversal{tree, cones, targets, {}};
  if (targets.size() > 0) traversal.visit({0, 0});
  return std::move(traversal.lists);
}

}  // namespace dafmm::tree
