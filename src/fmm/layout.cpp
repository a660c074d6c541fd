#include "fmm/layout.hpp"

namespace dafmm::fmm {
namespace {

template <class T>
void sort_distinct(std::vector<T>& values) {
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

/// Adds, to the expansions that the lists use, those of the descendants that they are nested in.
void add_descendants(const Layout& layout, int index, std::vector<int> inherited,
                     std::span<const Expansion>& listed, std::vector<Expansion>& all) {
  const tree::Box& box = layout.box(index);
  for (; !listed.empty() && listed.front().box == index; listed = listed.subspan(1)) {
    inherited.push_back(listed.front().cone);
  }
  sort_distinct(inherited);
  for (int& cone : inherited) {
    all.push_back({index, cone});
    cone = layout.cones.child_cone(box.id.level, cone);
  }
  for (const int child : box.children) {
    if (child >= 0 && layout.leaves.meets(layout.box(child)))
      add_descendants(layout, child, inherited, listed, all);
  }
}

/// The first plain level with enough boxes to have far pairs of its own, unless a leaf is coarser.
int choose_split_level(const tree::Quadtree& tree, const tree::Cones& cones) {
  const auto boxes = tree.boxes_per_level();
  int level = cones.directional_levels();
  while (level < tree.coarsest_leaf_level() && boxes[level] <= 4) ++level;
  return level;
}

}  // namespace

Layout::Layout(std::shared_ptr<const tree::Quadtree> quadtree, tree::Cones all_cones,
               tree::Partition all_ranks, int own_rank, Part lower_part)
    : tree(std::move(quadtree)),
      cones(std::move(all_cones)),
      partition(std::move(all_ranks)),
      rank(own_rank),
      leaves(partition.range(rank)),
      lists(tree::find_interactions(*tree, cones, leaves)),
      wrapped(tree::find_interactions(*tree, cones, leaves, true)),
      part(lower_part),
      split_level(choose_split_level(*tree, cones)) {
  std::vector<Expansion> listed;
  for (tree::Interactions* own : {&lists, &wrapped}) {
    if (part == Part::real) {
      const std::vector<tree::Pair> touching =
          tree::touching_pairs(*tree, split_level, leaves, own == &wrapped);
      own->far.insert(own->far.end(), touching.begin(), touching.end());
    }
    for (const tree::Pair pair : own->far) {
      const Expansion target = target_of(pair);
      if (listed.empty() || listed.back() != target) listed.push_back(target);
      if (!owns(pair.source)) ghost_expansions.push_back(source_of(pair));
    }
    for (const tree::Pair pair : own->to_leaf) {
      if (!owns(pair.source)) ghost_expansions.push_back({pair.source, 0});
    }
    for (const tree::Pair pair : own->from_leaf) {
      listed.push_back({pair.target, 0});
      if (!owns(pair.source)) ghost_leaves.push_back(pair.source);
    }
    for (const tree::Pair pair : own->near) {
      if (!owns(pair.source)) ghost_leaves.push_back(pair.source);
    }
  }
  sort_distinct(listed);
  sort_distinct(ghost_expansions);
  sort_distinct(ghost_leaves);
  std::span<const Expansion> remaining(listed);
  if (leaves.size() > 0) add_descendants(*this, 0, {}, remaining, expansions);
}

std::vector<tree::Placement> Layout::placements(std::span<const tree::Pair> pairs) const {
  std::vector<tree::Placement> all;
  all.reserve(pairs.size());
  for (const tree::Pair pair : pairs) all.push_back(placement(pair));
  return all;
}

}  // namespace dafmm::fmm
