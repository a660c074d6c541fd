#include "tree/partition.hpp"

#include <numeric>

namespace dafmm::tree {

Partition::Partition(std::span<const double> work, int ranks)
    : starts_(ranks + 1, static_cast<int>(work.size())) {
  const double total = std::accumulate(work.begin(), work.end(), 0.0);
  double before = 0;
  int next_rank = 0;
  for (int leaf = 0; leaf < std::ssize(work); ++leaf) {
    // A leaf goes to the rank whose share holds its midpoint.
    const int rank = std::min(static_cast<int>((before + work[leaf] / 2) / total * ranks), ranks - 1);
    while (next_rank <= rank) starts_[next_rank++] = leaf;
    before += work[leaf];
  }
}

Partition::Partition(const Quadtree& tree, std::span<const double> work, int ranks) : Partition(work, ranks) {
  std::vector<double> before(work.size() + 1);
  std::partial_sum(work.begin(), work.end(), before.begin() + 1);
  const double slack = 0.03 * before.back() / ranks;
  const auto largest_box_from = [&](int leaf) {
    int box = tree.leaf_box(leaf);
    while (tree.box(box).parent >= 0 && tree.box(tree.box(box).parent).first_leaf == leaf)
      box = tree.box(box).parent;
    return tree.box(box).id.level;
  };
  for (int rank = 1; rank < ranks && starts_[rank] < tree.leaf_count(); ++rank) {
    const double ideal = before.back() * rank / ranks;
    const auto merit = [&](int leaf) {
      return std::pair(largest_box_from(leaf), std::abs(before[leaf] - ideal));
    };
    int leaf =
        static_cast<int>(std::lower_bound(before.begin(), before.end(), ideal - slack) - before.begin());
    for (; leaf < tree.leaf_count() && before[leaf] <= ideal + slack; ++leaf) {
      if (merit(leaf) < merit(starts_[rank])) starts_[rank] = leaf;
    }
    starts_[rank] = std::max(starts_[rank], starts_[rank - 1]);
  }
}

int Partition::owner(int leaf) const {
  return static_cast<int>(std::upper_bound(starts_.begin(), starts_.end(), leaf) - starts_.begin()) - 1;
}

}  // namespace dafmm::tree
