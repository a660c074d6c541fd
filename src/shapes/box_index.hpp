// Finds the rectangles of a list that meet another, through a tree of their bounds.
#pragma once

#include "numerics/types.hpp"

namespace dafmm::shapes {

class BoxIndex {
 public:
  BoxIndex() = default;
  explicit BoxIndex(std::span<const Rectangle> boxes);
  static BoxIndex of_points(std::span<const Point> points);

  /// Calls visit(number) for each that meets `region`, in an order that depends on the list alone.
  template <class Visit>
  void find(const Rectangle& region, const Visit& visit) const {
    for (std::size_t k = next_leaf(region, 0); k < nodes_.size(); k = next_leaf(region, k + 1))
      visit(nodes_[k].item);
  }
  bool meets(const Rectangle& region) const { return next_leaf(region, 0) < nodes_.size(); }

 private:
  std::size_t next_leaf(const Rectangle& region, std::size_t k) const {
    while (k < nodes_.size()) {
      const bool meets = nodes_[k].box.meets(region);
      if (meets && nodes_[k].item >= 0) break;
      k = meets ? k + 1 : nodes_[k].next;
    }
    return k;
  }

  struct Node {
    Rectangle box;
    int item = -1;  ///< Of a leaf.
    int next = 0;   ///< The first node beyond its subtree.
  };

  void add(std::span<const Rectangle> boxes, std::span<int> items);

  std::vector<Node> nodes_;  ///< Each just before its subtree.
};

}  // namespace dafmm::shapes
