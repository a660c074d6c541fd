// Trees to test on.
#pragma once

#include <vector>

#include "numerics/random.hpp"
#include "tree/quadtree.hpp"

namespace dafmm::test {

/// Boxes are always split above level `coarsest`, never at `finest`, and by chance between them.
struct TreeRecipe {
  int coarsest = 0;
  int finest = 0;
  double split_chance = 0;
  double drop_chance = 0;
  std::uint64_t seed = 0;
};

inline std::vector<tree::BoxId> random_leaves(const TreeRecipe& recipe) {
  std::vector<tree::BoxId> leaves;
  std::vector<tree::BoxId> pending(1);
  for (std::uint64_t draw = 0; !pending.empty(); draw += 2) {
    const tree::BoxId box = pending.back();
    pending.pop_back();
    if (box.level < recipe.coarsest ||
        (box.level < recipe.finest && uniform(recipe.seed, draw) < recipe.split_chance)) {
      for (int quadrant = 0; quadrant < 4; ++quadrant) pending.push_back(box.child(quadrant));
    } else if (uniform(recipe.seed, draw + 1) >= recipe.drop_chance) {
      leaves.push_back(box);
    }
  }
  return leaves;
}

inline std::vector<tree::BoxId> uniform_leaves(int level) { return random_leaves({level, level}); }

/// Whether two boxes share a point.
inline bool touch(tree::BoxId a, tree::BoxId b) {
  const auto overlap = [&](int i, int j) {
    return std::ldexp(i, -a.level) <= std::ldexp(j + 1, -b.level) &&
           std::ldexp(j, -b.level) <= std::ldexp(i + 1, -a.level);
  };
  return overlap(a.x, b.x) && overlap(a.y, b.y);
}

/// The leaves that touch one more than a level finer, by trying every pair.
inline std::vector<int> too_coarse(const tree::Quadtree& tree) {
  std::vector<int> found;
  for (int a = 0; a < tree.leaf_count(); ++a) {
    for (int b = 0; b < tree.leaf_count(); ++b) {
      if (tree.leaf_id(b).level > tree.leaf_id(a).level + 1 && touch(tree.leaf_id(a), tree.leaf_id(b))) {
        found.push_back(a);
        break;
      }
    }
  }
  return found;
}

inline std::vector<tree::BoxId> balanced(std::vector<tree::BoxId> leaves) {
  for (;;) {
    const tree::Quadtree tree({{0, 0}, 1}, leaves);
    const std::vector<int> coarse = tree::unbalanced_leaves(tree, std::vector<bool>(leaves.size(), true));
    if (coarse.empty()) return leaves;
    for (const int leaf : coarse) {
      std::erase(leaves, tree.leaf_id(leaf));
      for (int quadrant = 0; quadrant < 4; ++quadrant) leaves.push_back(tree.leaf_id(leaf).child(quadrant));
    }
  }
}

}  // namespace dafmm::test
