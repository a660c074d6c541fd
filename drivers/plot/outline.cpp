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

std::vector<Point> closed_in_plot(std::vector<Point> points, double shift, const Rectangle& window,
                                  const Frame& plot) {
  // In plots. Beyond it, Cairo's fixed-point coordinates would overflow.
  constexpr double reach = 2000;
  for (Point& point : points) {
    point = plot.at(std::clamp((point.x + shift - window.xmin) / window.width(), -reach, reach),
                    std::clamp((point.y - window.ymin) / window.height(), -reach, reach));
  }
  points.push_back(points.front());
  return points;
}

}  // namespace

std::vector<std::vector<Point>> outlines_of(const Shape& shape, double period, const Rectangle& window,
                                            const Frame& plot) {
  // In pixels. The edges in narrower cells would hide the field.
  constexpr double least_period = 4;
  const double pixel = window.width() / plot.width;
  const std::vector<Point> corners = corners_of(shape, pixel);
  if (period == 0) return {closed_in_plot(corners, 0, window, plot)};
  std::vector<std::vector<Point>> copies;
  if (period < least_period * pixel) return copies;
  const Rectangle box = bounds_of(corners);
  const double first = std::ceil((window.xmin - box.xmax) / period);
  const double last = std::floor((window.xmax - box.xmin) / period);
  for (int k = 0; k <= last - first; ++k)
    copies.push_back(closed_in_plot(corners, (first + k) * period, window, plot));
  return copies;
}

}  // namespace dafmm::plot
