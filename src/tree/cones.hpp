// The two frequency regimes: which boxes are well separated, and the cones of directions on each level.
#pragma once

#include <vector>

#include "tree/quadtree.hpp"

namespace dafmm::tree {

/// A level is directional if (kappa w)^2 exceeds the threshold, w being its boxes' half-width, and it lies
/// above every leaf. A plain level counts as having one cone. With n cones, cone c covers the angles from
/// 2 pi c / n to 2 pi (c + 1) / n, and going up a level bisects each of them.
class Cones {
 public:
  Cones(const Quadtree& tree, double kappa, double threshold);

  bool directional(int level) const { return level < std::ssize(counts_); }
  int directional_levels() const { return static_cast<int>(counts_.size()); }
  int count(int level) const { return directional(level) ? counts_[level] : 1; }

  /// The least distance between the centres of well-separated boxes, in half-widths.
  double reach(int level) const { return directional(level) ? reaches_[level] : 4; }
  /// For two boxes of one level.
  bool well_separated(const Placement& pair) const;

  /// The source's cone that holds the target, for two boxes of one level.
  int source_cone(const Placement& pair) const;
  int opposite(int level, int cone) const { return (cone + count(level) / 2) % count(level); }
  /// The cone of the next finer level that contains this one.
  int child_cone(int level, int cone) const { return directional(level + 1) ? cone / 2 : 0; }

 private:
  std::vector<int> counts_;
  std::vector<double> reaches_;
};

}  // namespace dafmm::tree
