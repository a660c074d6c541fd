#include "grid/neighbours.hpp"

namespace dafmm::grid {
namespace {

/// Calls `visit` for the leaves below a box that overlap the square, while it returns true.
template <class Visit>
bool all_leaves_in(const tree::Quadtree& tree, const Square& square, const Visit& visit, int index = 0) {
  const tree::Box& box = tree.box(index);
  const Square own = tree::square_of(tree.root(), box.id);
  if (max_norm(own.centre - square.centre) >= own.half_width + square.half_width) return true;
  if (box.is_leaf) return visit(box.first_leaf);
  return std::all_of(box.children.begin(), box.children.end(),
                     [&](int child) { return child < 0 || all_leaves_in(tree, square, visit, child); });
}

}  // namespace

std::vector<bool> shielded_leaves(const tree::Quadtree& tree, std::span<const double> decays, double depths) {
  std::vector<bool> shielded(tree.leaf_count());
  for (int leaf = 0; leaf < tree.leaf_count(); ++leaf) {
    // A thicker wall makes up for a poorer conductor in it.
    for (const double share : {0.99, 0.5, 0.1}) {
      const double decay = share * decays[leaf];
      if (decay == 0 || shielded[leaf]) break;
      Square walled = tree.leaf_square(leaf);
      walled.half_width += depths / decay;
      shielded[leaf] =
          max_norm(walled.centre - tree.root().centre) + walled.half_width <= tree.root().half_width &&
          all_leaves_in(tree, walled, [&](int other) { return decays[other] >= decay; });
    }
  }
  return shielded;
}

std::vector<int> touching_leaves(const tree::Quadtree& tree, int leaf) {
  const Square own = tree.leaf_square(leaf);
  std::vector<int> found;
  all_leaves_in(tree, {own.centre, 1.01 * own.half_width}, [&](int other) {
    found.push_back(other);
    return true;
  });
  return found;
}

std::vector<double> shared_with_neighbours(const tree::Quadtree& tree, const std::vector<double>& weights) {
  std::vector<double> shared = weights;
  for (int leaf = 0; leaf < tree.leaf_count(); ++leaf) {
    if (weights[leaf] == 1) continue;
    const Square own = tree.leaf_square(leaf);
    for (const int other : touching_leaves(tree, leaf))
      shared[other] =
          std::min(shared[other], weights[leaf] * tree.leaf_square(other).half_width / own.half_width);
  }
  return shared;
}

}  // namespace dafmm::grid
