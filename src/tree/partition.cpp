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

int Partition::owner(int leaf) const {
  return static_cast<int>(std::upper_bound(starts_.begin(), starts_.end(), leaf) - starts_.begin()) - 1;
}

}  // namespace dafmm::tree
