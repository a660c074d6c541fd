#include "tree/dealing.hpp"

#include <algorithm>
#include <tuple>

namespace dafmm::tree {
namespace {

void add_far_pairs(const Quadtree& tree, const Cones& cones, const DealtLevels& levels, int deepest,
                   Pair pair, std::vector<Pair>& pairs) {
  if (pair.target < 0 || pair.source < 0) return;
  const Box& target = tree.box(pair.target);
  const Box& source = tree.box(pair.source);
  const int level = target.id.level;
  const bool separated = cones.well_separated(placement(target.id, source.id));
  if (levels.work[level] > 0 && (separated || level == levels.touching_level)) pairs.push_back(pair);
  if (separated || level == deepest) return;
  for (const int t : target.children) {
    for (const int s : source.children) add_far_pairs(tree, cones, levels, deepest, {t, s}, pairs);
  }
}

}  // namespace

std::vector<Pair> deal_far_pairs(const Quadtree& tree, const Cones& cones, const DealtLevels& levels,
                                 int ranks, int rank) {
  int deepest = static_cast<int>(levels.work.size()) - 1;
  while (deepest >= 0 && levels.work[deepest] == 0) --deepest;
  if (deepest < 0 || tree.leaf_count() == 0) return {};
  std::vector<Pair> pairs;
  add_far_pairs(tree, cones, levels, deepest, {0, 0}, pairs);

  // A pair and its reverse come together, since they involve the same two ranks.
  const auto order = [&](Pair pair) {
    const Placement place = placement(tree.box(pair.target).id, tree.box(pair.source).id);
    return std::tuple(
        place.target_level, std::max(std::pair(place.y, place.x), std::pair(-place.y, -place.x)),
        std::min(tree.box(pair.target).first_leaf, tree.box(pair.source).first_leaf), pair.target);
  };
  std::sort(pairs.begin(), pairs.end(), [&](Pair a, Pair b) { return order(a) < order(b); });
  std::vector<double> work;
  work.reserve(pairs.size());
  for (const Pair pair : pairs) work.push_back(levels.work[tree.box(pair.target).id.level]);
  const LeafRange run = Partition(work, ranks).range(rank);
  return {pairs.begin() + run.first, pairs.begin() + run.end};
}

}  // namespace dafmm::tree
