#include "shapes/box_index.hpp"

#include <numeric>

namespace dafmm::shapes {

BoxIndex::BoxIndex(std::span<const Rectangle> boxes) {
  std::vector<int> items(boxes.size());
  std::iota(items.begin(), items.end(), 0);
  nodes_.reserve(2 * items.size());
  if (!items.empty()) add(boxes, items);
}

BoxIndex BoxIndex::of_points(std::span<const Point> points) {
  std::vector<Rectangle> boxes;
  boxes.reserve(points.size());
  for (const Point point : points) boxes.push_back(around(point, 0));
  return BoxIndex(boxes);
}

void BoxIndex::add(std::span<const Rectangle> boxes, std::span<int> items) {
  const std::size_t own = nodes_.size();
  Rectangle all = no_bounds;
  Rectangle centres = no_bounds;
  for (const int item : items) {
    all = all.joined(boxes[item]);
    centres = centres.joined(around(boxes[item].centre(), 0));
  }
  nodes_.push_back({all, items.size() == 1 ? items.front() : -1});
  if (items.size() > 1) {
    const int axis = centres.width() >= centres.height() ? 0 : 1;
    const Index half = std::ssize(items) / 2;
    std::nth_element(items.begin(), items.begin() + half, items.end(), [&](int a, int b) {
      return coordinate(boxes[a].centre(), axis) < coordinate(boxes[b].centre(), axis);
    });
    add(boxes, items.first(half));
    add(boxes, items.subspan(half));
  }
  nodes_[own].next = static_cast<int>(nodes_.size());
}

}  // namespace dafmm::shapes
