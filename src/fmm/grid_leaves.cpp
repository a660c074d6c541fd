#include "fmm/grid_leaves.hpp"

#include "fmm/grid_blocks.hpp"

namespace dafmm::fmm {

std::vector<Point> tensor_points(std::span<const double> nodes, double half_width) {
  std::vector<Point> points;
  points.reserve(nodes.size() * nodes.size());
  for (const double y : nodes) {
    for (const double x : nodes) points.push_back({half_width * x, half_width * y});
  }
  return points;
}

std::vector<Point> GridLeaves::targets(int box) const {
  return tensor_points(nodes_, layout_.tree->half_width(layout_.box(box).id.level));
}

Matrix GridLeaves::field(int box, std::span<const Point> points) const {
  return green_.matrix(points, targets(box));
}

std::vector<Block> GridLeaves::near(std::span<const tree::Pair> pairs, double tolerance) const {
  const tree::Quadtree& tree = *layout_.tree;
  const int order = static_cast<int>(nodes_.size());
  return grid_blocks<Complex>(
      layout_.placements(pairs), {order}, {order}, tolerance,
      [&](std::span<const tree::Placement> placements) {
        std::vector<Matrix> blocks;
        for (const tree::Placement& place : placements) {
          blocks.push_back(green_.matrix(tensor_points(nodes_, tree.half_width(place.target_level)),
                                         tensor_points(nodes_, tree.half_width(place.source_level)),
                                         place.shift(tree.root().half_width)));
          if (layout_.part == Part::real) blocks.back().imag().setZero();
        }
        return blocks;
      });
}

}  // namespace dafmm::fmm
