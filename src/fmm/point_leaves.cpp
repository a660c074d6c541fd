#include "fmm/point_leaves.hpp"

namespace dafmm::fmm {

std::vector<Point> PointLeaves::targets(int box) const {
  // Translations take boxes' centres as exact. In extended precision, a small box far from the origin keeps
  // its points where they belong.
  const tree::BoxId id = layout_.box(box).id;
  const Square& root = layout_.tree->root();
  const auto relative = [&](double coordinate, double centre, int index) {
    const long double offset = std::ldexp(2.0L * index + 1, -id.level) - 1;
    return static_cast<double>(static_cast<long double>(coordinate) - centre - offset * root.half_width);
  };
  std::vector<Point> points;
  for (const Source& source : sources_.at(box)) {
    points.push_back(
        {relative(source.position.x, root.centre.x, id.x), relative(source.position.y, root.centre.y, id.y)});
  }
  return points;
}

Matrix PointLeaves::field(int box, std::span<const Point> points) const {
  return green_.matrix(points, targets(box));
}

std::vector<Block> PointLeaves::near(std::span<const tree::Pair> pairs, double) const {
  std::vector<Block> blocks;
  comm_.together([&] {
    blocks.reserve(pairs.size());
    std::vector<Complex> buffer;
    for (const tree::Pair pair : pairs) {
      const std::vector<Point> rows = positions_of<Source>(sources_.at(pair.target));
      const std::vector<Point> columns = positions_of<Source>(sources_.at(pair.source));
      // Coincident points do not interact, and no tree can separate them however many there are.
      const bool coincident =
          pair.target == pair.source &&
          std::all_of(rows.begin(), rows.end(), [&](Point p) { return max_norm(p - rows[0]) == 0; });
      if (layout_.part == Part::whole) {
        blocks.emplace_back(coincident ? Matrix() : green_.matrix(rows, columns));
        continue;
      }
      // One buffer serves all, since freed ones would leave gaps between the blocks that stay.
      buffer.resize(std::max(buffer.size(), rows.size() * columns.size()));
      Eigen::Map<Matrix> values(buffer.data(), std::ssize(rows), std::ssize(columns));
      green_.block(rows, columns, values);
      blocks.emplace_back(RealMatrix(values.real()));
    }
  });
  return blocks;
}

}  // namespace dafmm::fmm
