#include "tree/quadtree.hpp"

namespace dafmm::tree {

Quadtree::Quadtree(const Square& root, std::vector<BoxId> leaves, Repeat repeat)
    : root_(root), repeat_(repeat) {
  if (leaves.empty()) return;
  if (!std::is_sorted(leaves.begin(), leaves.end(), precedes))
    std::sort(leaves.begin(), leaves.end(), precedes);
  coarsest_leaf_level_ = max_level;
  boxes_.emplace_back();
  for (const BoxId leaf : leaves) {
    const int number = leaf_count();
    int at = 0;
    for (int level = 1; level <= leaf.level; ++level) {
      boxes_[at].end_leaf = number + 1;
      const BoxId id = leaf.ancestor(level);
      if (boxes_[at].children[id.quadrant()] < 0) {
        boxes_[at].children[id.quadrant()] = static_cast<int>(boxes_.size());
        boxes_.push_back({.id = id, .parent = at, .first_leaf = number});
      }
      at = boxes_[at].children[id.quadrant()];
    }
    boxes_[at].end_leaf = number + 1;
    boxes_[at].is_leaf = true;
    leaves_.push_back(at);
    depth_ = std::max(depth_, leaf.level);
    coarsest_leaf_level_ = std::min(coarsest_leaf_level_, leaf.level);
  }
}

std::array<int, max_level + 1> Quadtree::boxes_per_level() const {
  std::array<int, max_level + 1> counts{};
  for (const Box& box : boxes_) ++counts[box.id.level];
  return counts;
}

int Quadtree::enclosing_box(BoxId id) const {
  if (boxes_.empty()) return -1;
  int at = 0;
  for (int level = 1; level <= id.level; ++level) {
    const int child = boxes_[at].children[id.ancestor(level).quadrant()];
    if (child < 0) break;
    at = child;
  }
  return at;
}

std::vector<int> unbalanced_leaves(const Quadtree& tree, const std::vector<bool>& demanding) {
  std::vector<int> found;
  for (int leaf = 0; leaf < tree.leaf_count(); ++leaf) {
    const BoxId id = tree.leaf_id(leaf);
    if (!demanding[leaf] || id.level < 2) continue;
    // Only the three boxes beside its parent's nearest corner can be too coarse.
    const BoxId parent = id.ancestor(id.level - 1);
    for (int side = 1; side < 4; ++side) {
      BoxId beside{parent.level, parent.x + side % 2 * (2 * (id.x % 2) - 1),
                   parent.y + side / 2 * (2 * (id.y % 2) - 1)};
      if (const Repeat& repeat = tree.repeat(); repeat.boxes > 0 && beside.level >= repeat.level)
        beside.x = (beside.x + repeat.boxes_on(beside.level)) % repeat.boxes_on(beside.level);
      if (std::min(beside.x, beside.y) < 0 || std::max(beside.x, beside.y) >= 1 << beside.level) continue;
      const Box& other = tree.box(tree.enclosing_box(beside));
      if (other.is_leaf && other.id.level < parent.level) found.push_back(other.first_leaf);
    }
  }
  std::sort(found.begin(), found.end());
  found.erase(std::unique(found.begin(), found.end()), found.end());
  return found;
}

}  // namespace dafmm::tree
