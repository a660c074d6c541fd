#include "fmm/grid_leaves.hpp"

#include "numerics/hankel.hpp"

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
  return green_matrix(kappa_, points, targets(box));
}

std::vector<Block> GridLeaves::near(std::span<const tree::Pair> pairs) const {
  std::vector<Block> blocks;
  for (const tree::Pair pair : pairs) {
    const Point shift = layout_.placement(pair).shift(layout_.tree->root().half_width);
    blocks.push_back({green_matrix(kappa_, targets(pair.target), targets(pair.source), shift), {}});
  }
  return blocks;
}

}  // namespace dafmm::fmm
