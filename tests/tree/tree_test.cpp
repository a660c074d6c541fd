#include <set>

#include "support/catch.hpp"
#include "support/trees.hpp"
#include "tree/dealing.hpp"

namespace dafmm::tree {
namespace {

constexpr Square root{{0.3, -2}, 1};

std::vector<Quadtree> sample_trees() {
  std::vector<Quadtree> trees{{root, {}}, {root, {{0, 0, 0}}}, {root, test::uniform_leaves(4)}};
  for (std::uint64_t seed = 0; seed < 4; ++seed) {
    for (const test::TreeRecipe recipe :
         {test::TreeRecipe{1, 7, 0.4, 0, seed}, {1, 7, 0.4, 0.3, seed}, {4, 7, 0.15, 0.5, seed}}) {
      trees.emplace_back(root, test::random_leaves(recipe));
      trees.emplace_back(root, test::balanced(test::random_leaves(recipe)));
    }
  }
  return trees;
}

/// Counts how often the lists join each of the `targets` to each leaf.
void tally(const Quadtree& tree, const Interactions& lists, LeafRange targets, std::vector<int>& counts) {
  for (const auto* list : {&lists.far, &lists.near, &lists.to_leaf, &lists.from_leaf}) {
    for (const Pair pair : *list) {
      const Box& target = tree.box(pair.target);
      const Box& source = tree.box(pair.source);
      for (int t = std::max(target.first_leaf, targets.first); t < std::min(target.end_leaf, targets.end);
           ++t) {
        for (int s = source.first_leaf; s < source.end_leaf; ++s) ++counts[t * tree.leaf_count() + s];
      }
    }
  }
}

bool mirrors(const std::vector<Pair>& a, const std::vector<Pair>& b) {
  std::set<std::pair<int, int>> pairs;
  for (const Pair pair : a) pairs.emplace(pair.source, pair.target);
  return a.size() == b.size() && std::all_of(b.begin(), b.end(), [&](Pair pair) {
           return pairs.contains({pair.target, pair.source});
         });
}

TEST_CASE("every pair of leaves is accounted for exactly once") {
  for (const Quadtree& tree : sample_trees()) {
    const Index n = tree.leaf_count();
    for (const double kappa : {0.01, 40.0, 300.0}) {
      for (const int ranks : {1, 3, 7}) {
        const Partition partition(std::vector<double>(n, 1.0), ranks);
        std::vector<int> counts(n * n);
        for (int rank = 0; rank < ranks; ++rank) {
          const LeafRange range = partition.range(rank);
          tally(tree, find_interactions(tree, Cones(tree, kappa, 1), range), range, counts);
        }
        CAPTURE(n, kappa, ranks);
        CHECK(std::count(counts.begin(), counts.end(), 1) == n * n);
      }
    }
  }
}

TEST_CASE("lists are symmetric, and only near pairs touch") {
  for (const Quadtree& tree : sample_trees()) {
    const auto touching = [&](const std::vector<Pair>& list) {
      return std::count_if(list.begin(), list.end(), [&](Pair pair) {
        return test::touch(tree.box(pair.target).id, tree.box(pair.source).id);
      });
    };
    for (const double kappa : {0.01, 40.0, 300.0}) {
      const Interactions lists = find_interactions(tree, Cones(tree, kappa, 1), {0, tree.leaf_count()});
      CHECK(mirrors(lists.far, lists.far));
      CHECK(mirrors(lists.near, lists.near));
      CHECK(mirrors(lists.to_leaf, lists.from_leaf));
      CHECK(touching(lists.near) == std::ssize(lists.near));
      CHECK(touching(lists.far) + touching(lists.to_leaf) == 0);
    }
  }
}

TEST_CASE("cones hold their directions, and are opposite and nested") {
  const Cones cones(Quadtree(root, {{7, 0, 0}}), 200, 4);
  REQUIRE(cones.directional_levels() == 7);
  for (int level = 2; level < 7; ++level) {
    for (int x = -12; x <= 12; x += 2) {
      for (int y = -12; y <= 12; y += 2) {
        if (x == 0 && y == 0) continue;
        CAPTURE(level, x, y);
        const int cone = cones.source_cone({level, level, x, y});
        const double opening = 2 * pi / cones.count(level);
        CHECK(std::abs(std::remainder(std::atan2(y, x) - (cone + 0.5) * opening, 2 * pi)) <=
              0.500001 * opening);
        CHECK(cones.source_cone({level, level, -x, -y}) == cones.opposite(level, cone));
        CHECK(cones.source_cone({level + 1, level + 1, x, y}) == cones.child_cone(level, cone));
      }
    }
  }
}

TEST_CASE("balance is 2:1, corners included") {
  for (const Quadtree& tree : sample_trees()) {
    CHECK(unbalanced_leaves(tree, std::vector<bool>(tree.leaf_count(), true)) == test::too_coarse(tree));
    CHECK(unbalanced_leaves(tree, std::vector<bool>(tree.leaf_count(), false)).empty());
  }
  CHECK(unbalanced_leaves({root, {{1, 0, 0}, {3, 4, 4}}}, {true, true}) == std::vector{0});
}

TEST_CASE("a partition shares out the work evenly, even with more ranks than leaves") {
  for (const int leaves : {0, 1, 3, 100}) {
    std::vector<double> work(leaves);
    double total = 0;
    for (int leaf = 0; leaf < leaves; ++leaf) total += work[leaf] = uniform(1, leaf);
    for (const int ranks : {1, 2, 8}) {
      const Partition partition(work, ranks);
      int next = 0;
      for (int rank = 0; rank < ranks; ++rank) {
        CHECK(partition.range(rank).first == next);
        double share = 0;
        for (; next < partition.range(rank).end; ++next) {
          CHECK(partition.owner(next) == rank);
          share += work[next];
        }
        CHECK(std::abs(share - total / ranks) <= 1);
      }
      CHECK(next == leaves);
    }
  }
}

TEST_CASE("cuts move to the edges of large boxes, but only a little") {
  const Quadtree tree(root, test::uniform_leaves(5));
  std::vector<double> work(tree.leaf_count());
  for (int leaf = 0; leaf < tree.leaf_count(); ++leaf) work[leaf] = leaf < 512 ? 1 : 1.02;
  CHECK(Partition(work, 2).range(1).first == 517);
  CHECK(Partition(tree, work, 2).range(1).first == 512);
  for (const int ranks : {3, 7, 50, 3000}) {
    const Partition partition(tree, work, ranks);
    const double share = 1024.0 / ranks;
    for (int rank = 0; rank < ranks; ++rank) {
      CHECK(partition.range(rank).size() >= 0);
      CHECK(std::abs(partition.range(rank).size() - share) <= 0.07 * share + 1);
    }
  }
}

TEST_CASE("dealing gives each far pair to one rank, and each rank few placements") {
  for (const Quadtree& tree : sample_trees()) {
    if (tree.depth() < 3) continue;
    const Cones cones(tree, 0, 1);
    const LeafRange all{0, tree.leaf_count()};
    DealtLevels levels{std::vector<double>(tree.depth() + 1), tree.coarsest_leaf_level() >= 2 ? 2 : -1};
    levels.work[2] = 4;
    levels.work[3] = 1;
    std::vector<Pair> pairs = find_interactions(tree, cones, all).far;
    if (levels.touching_level == 2) {
      for (const Pair pair : touching_pairs(tree, 2, all)) pairs.push_back(pair);
    }
    std::multiset<std::pair<int, int>> expected;
    double total = 0;
    for (const Pair pair : pairs) {
      const double work = levels.work[tree.box(pair.target).id.level];
      if (work > 0) expected.emplace(pair.target, pair.source);
      total += work;
    }
    for (const int ranks : {1, 7, 500}) {
      std::multiset<std::pair<int, int>> found;
      std::size_t placements = 0;
      for (int rank = 0; rank < ranks; ++rank) {
        std::set<Placement> own;
        double work = 0;
        for (const Pair pair : deal_far_pairs(tree, cones, levels, ranks, rank)) {
          const BoxId target = tree.box(pair.target).id;
          const BoxId source = tree.box(pair.source).id;
          found.emplace(pair.target, pair.source);
          own.insert(std::max(placement(target, source), placement(source, target)));
          work += levels.work[target.level];
        }
        CHECK(work <= total / ranks + 4);
        placements += own.size();
      }
      CHECK(found == expected);
      // Each level has 20 far placements up to their sign, and 5 that touch. A cut splits only one.
      CHECK(placements <= 45U + ranks - 1);
    }
  }
}

}  // namespace
}  // namespace dafmm::tree
