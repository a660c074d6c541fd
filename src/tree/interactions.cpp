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
    const Placement place = placement(tree, pair);
    if (place.target_level == place.source_level) {
      if (cones.well_separated(place)) return lists.far.push_back(pair);
    } else if (place.gap() > 0) {
      return (place.target_level < place.source_level ? lists.to_leaf : lists.from_leaf).push_back(pair);
    }
    if (target.is_leaf && source.is_leaf) return lists.near.push_back(pair);

    for (const int t : parts(pair.target)) {
      if (t < 0 || !targets.meets(tree.box(t))) continue;
      for (const int s : parts(pair.source)) {
        if (s >= 0) visit({t, s, pair.copy});
      }
    }
  }

  std::array<int, 4> parts(int index) const {
    const Box& box = tree.box(index);
    return box.is_leaf ? std::array{index, -1, -1, -1} : box.children;
  }
};

void add_touching(const Quadtree& tree, int level, LeafRange targets, Pair pair, std::vector<Pair>& pairs) {
  if (pair.target < 0 || pair.source < 0) return;
  const Box& target = tree.box(pair.target);
  const Box& source = tree.box(pair.source);
  if (!targets.meets(target) || placement(tree, pair).gap() > 1) return;
  if (target.id.level == level) return pairs.push_back(pair);
  for (const int t : target.children) {
    for (const int s : source.children) add_touching(tree, level, targets, {t, s, pair.copy}, pairs);
  }
}

std::vector<Pair> roots(const Quadtree& tree, LeafRange targets, bool of_copies) {
  if (targets.size() == 0 || (of_copies && tree.repeat().boxes == 0)) return {};
  return of_copies ? std::vector<Pair>{{0, 0, -1}, {0, 0, 1}} : std::vector<Pair>(1);
}

}  // namespace

std::vector<Pair> touching_pairs(const Quadtree& tree, int level, LeafRange targets, bool of_copies) {
  std::vector<Pair> pairs;
  for (const Pair root : roots(tree, targets, of_copies)) add_touching(tree, level, targets, root, pairs);
  return pairs;
}

Interactions find_interactions(const Quadtree& tree, const Cones& cones, LeafRange targets, bool of_copies) {
  Traversal traversal{tree, cones, targets, {}};
  for (const Pair root : roots(tree, targets, of_copies)) traversal.visit(root);
  return std::move(traversal.lists);
}

}  // namespace dafmm::tree
