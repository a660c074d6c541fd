#include "grid/leaf_work.hpp"

#include "tree/interactions.hpp"

namespace dafmm::grid {

std::vector<double> leaf_work(const tree::Quadtree& tree, int order, tree::LeafRange leaves) {
  // Typical of six digits. Only their ratios matter, and those change little with the tolerance.
  constexpr double expansion_terms = 45;
  const double size = order * order;
  const double preconditioner_and_vectors = 300 * size;

  std::vector<double> by_box(tree.boxes().size());
  const tree::Interactions lists = tree::find_interactions(tree, tree::Cones(tree, 0, 1), leaves);
  for (const tree::Pair pair : lists.far) by_box[pair.target] += expansion_terms * expansion_terms;
  for (const auto* pairs : {&lists.to_leaf, &lists.from_leaf}) {
    for (const tree::Pair pair : *pairs) by_box[pair.target] += expansion_terms * size;
  }
  for (const tree::Pair pair : lists.near) {
    const tree::Placement place = tree::placement(tree.box(pair.target).id, tree.box(pair.source).id);
    const bool at_corner = place.x != 0 && std::abs(place.x) == std::abs(place.y);
    const double terms = at_corner                                  ? 20
                         : place.target_level == place.source_level ? 2.5 * order
                                                                    : 3.5 * order;
    by_box[pair.target] += 2 * terms * size;
  }

  std::vector<double> work;
  work.reserve(leaves.size());
  for (int leaf = leaves.first; leaf < leaves.end; ++leaf) {
    double sum = preconditioner_and_vectors;
    for (int box = tree.leaf_box(leaf); box >= 0; box = tree.box(box).parent)
      sum += by_box[box] / (tree.box(box).end_leaf - tree.box(box).first_leaf);
    work.push_back(sum);
  }
  return work;
}

}  // namespace dafmm::grid
