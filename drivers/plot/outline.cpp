#include "plot/outline.hpp"

namespace dafmm::plot {
namespace {

/// The chords of an ellipse stay within a tenth of a pixel of it.
std::vector<Point> corners_of(const Shape& shape, double pixel) {
  const std::vector<double>& numbers = shape.numbers;
  std::vector<Point> corners;
  if (shape.kind == DAFMM_POLYGON) {
    for (std::size_t k = 0; k + 1 < numbers.size(); k += 2) corners.push_back({numbers[k], numbers[k + 1]});
    return corners;
  }
  const bool is_circle = shape.kind == DAFMM_CIRCLE;
  const Point axis = direction(is_circle ? 0 : numbers[4]);
  const Point first = numbers[2] * axis;
  const Point second = numbers[is_circle ? 2 : 3] * Point{-axis.y, axis.x};
  const double chords = pi * std::sqrt(5 * std::max(length(first), length(second)) / pixel);
  for (const double angle : equal_angles(static_cast<int>(std::clamp(chords, 8.0, 1e4))))
    corners.push_back(Point{numbers[0], numbers[1]} + std::cos(angle) * first + std::sin(angle) * second);
  return corners;
}

}  // namespace

std::vector<Point> outline_of(const Shape& shape, const Rectangle& window, const Frame& plot) {
  // In plots. Beyond it, Cairo's fixed-point coordinates would overflow.
  constexpr double reach = 2000;
  std::vector<Point> points = corners_of(shape, window.width() / plot.width);
  for (Point& point : points) {
    point = plot.at(std::clamp((point.x - window.xmin) / window.width(), -reach, reach),
                    std::clamp((point.y - window.ymin) / window.height(), -reach, reach));
  }
  points.push_back(points.front());
  return points;
}

}  // namespace dafmm::plot
