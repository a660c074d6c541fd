// The bare quadtree, which every rank holds: boxes and their relations, and no data.
#pragma once

#include <array>
#include <vector>

#include "tree/box.hpp"

namespace dafmm::tree {

struct Box {
  BoxId id;
  int parent = -1;
  std::array<int, 4> children{-1, -1, -1, -1};  ///< By quadrant; -1 where that part is empty.
  int first_leaf = 0;                           ///< The leaves below the box are first_leaf .. end_leaf - 1.
  int end_leaf = 0;
  bool is_leaf = false;
};

class Quadtree {
 public:
  /// The leaves must not overlap, and need not cover the root. They are numbered in Morton order.
  Quadtree(const Square& root, std::vector<BoxId> leaves, Repeat repeat = {});

  const Square& root() const { return root_; }
  const Repeat& repeat() const { return repeat_; }
  /// Parents come before their children. Empty if there are no leaves.
  const std::vector<Box>& boxes() const { return boxes_; }
  const Box& box(int index) const { return boxes_[index]; }

  int leaf_count() const { return static_cast<int>(leaves_.size()); }
  int leaf_box(int leaf) const { return leaves_[leaf]; }
  BoxId leaf_id(int leaf) const { return boxes_[leaves_[leaf]].id; }
  Square leaf_square(int leaf) const { return square_of(root_, leaf_id(leaf)); }

  std::array<int, max_level + 1> boxes_per_level() const;
  int depth() const { return depth_; }
  int coarsest_leaf_level() const { return coarsest_leaf_level_; }
  double half_width(int level) const { return std::ldexp(root_.half_width, -level); }

  /// The deepest box that contains `id`, or -1 in an empty tree.
  int enclosing_box(BoxId id) const;

 private:
  Square root_;
  Repeat repeat_;
  std::vector<Box> boxes_;
  std::vector<int> leaves_;
  int depth_ = 0;
  int coarsest_leaf_level_ = 0;
};

/// The leaves, by number, that touch a `demanding` leaf which is more than one level finer. Splitting them,
/// until there are none, gives a level-restricted tree. A shared corner counts as touching, and so does one
/// of a copy.
std::vector<int> unbalanced_leaves(const Quadtree& tree, const std::vector<bool>& demanding);

}  // namespace dafmm::tree
