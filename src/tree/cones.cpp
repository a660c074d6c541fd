#include "tree/cones.hpp"
#include "tuning/compression.hpp"

namespace dafmm::tree {

Cones::Cones(const Quadtree& tree, double kappa, double threshold) {
  const auto size = [&](int level) { return kappa * tree.half_width(level); };
  int levels = 0;
  // The copies of coarse boxes may lie between the directions of the cones.
  while (tree.repeat().boxes == 0 && levels < tree.coarsest_leaf_level() &&
         size(levels) * size(levels) > threshold)
    ++levels;
  counts_.resize(levels);
  reaches_.resize(levels);
  int count = 8;
  while (levels > 0 && count < tuning::cones_per_radian * size(levels - 1) && count < 1 << 29) count *= 2;
  for (int level = levels - 1; level >= 0; --level) {
    counts_[level] = count;
    reaches_[level] = std::max(4.0, size(level));
    // Levels this coarse have no well-separated boxes, so their counts are never used.
    if (count < 1 << 29) count *= 2;
  }
}

bool Cones::well_separated(const Placement& pair) const {
  if (pair.fraction > 0) return pair.gap() > 1;
  return pair.gap() > 1 &&
         length({static_cast<double>(pair.x), static_cast<double>(pair.y)}) >= reach(pair.source_level);
}

int Cones::source_cone(const Placement& pair) const {
  const int level = pair.source_level;
  if (!directional(level)) return 0;
  // Decided in one half-plane, so that a pair's two cones are exactly opposite even on a cone's edge.
  const bool lower = pair.y < 0 || (pair.y == 0 && pair.x < 0);
  const double sign = lower ? -1 : 1;
  const double angle = std::atan2(std::abs(static_cast<double>(pair.y)), sign * static_cast<double>(pair.x));
  const int cone = std::min(static_cast<int>(angle / (2 * pi) * count(level) + 1e-9), count(level) / 2 - 1);
  return lower ? opposite(level, cone) : cone;
}

}  // namespace dafmm::tree
