// The split of the leaves over ranks: contiguous runs in Morton order.
#pragma once

#include <span>
#include <vector>

#include "tree/quadtree.hpp"

namespace dafmm::tree {

/// The leaves first .. end - 1.
struct LeafRange {
  int first = 0;
  int end = 0;

  int size() const { return end - first; }
  bool contains(int leaf) const { return leaf >= first && leaf < end; }
  /// Those of these leaves that lie in the box.
  LeafRange in(const Box& box) const {
    const int start = std::max(first, box.first_leaf);
    return {start, std::max(start, std::min(end, box.end_leaf))};
  }
  bool meets(const Box& box) const { return in(box).size() > 0; }
};

class Partition {
 public:
  /// Runs of nearly equal total `work`, which has one positive entry per leaf. A run may be empty.
  Partition(std::span<const double> work, int ranks);

  /// The same, but a cut moves by up to 3% of a run to reach the edge of a larger box. That shortens the
  /// ranks'
  /// borders, and leaves fewer boxes that span ranks.
  Partition(const Quadtree& tree, std::span<const double> work, int ranks);

  /// Rank r gets the leaves from starts[r] up to starts[r + 1].
  explicit Partition(std::vector<int> starts) : starts_(std::move(starts)) {}

  int ranks() const { return static_cast<int>(starts_.size()) - 1; }
  LeafRange range(int rank) const { return {starts_[rank], starts_[rank + 1]}; }
  int owner(int leaf) const;
  /// A box that spans ranks belongs to the first of them.
  int owner(const Box& box) const { return owner(box.first_leaf); }

 private:
  std::vector<int> starts_;
};

}  // namespace dafmm::tree
