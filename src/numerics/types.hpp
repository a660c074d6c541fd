// Scalars and plane geometry shared by every layer.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <numbers>
#include <span>
#include <vector>

namespace dafmm {

using Complex = std::complex<double>;
using Index = std::ptrdiff_t;

inline constexpr double pi = std::numbers::pi;

struct Point {
  double x = 0;
  double y = 0;

  bool operator==(const Point&) const = default;
};

inline Point operator+(Point a, Point b) { return {a.x + b.x, a.y + b.y}; }
inline Point operator-(Point a, Point b) { return {a.x - b.x, a.y - b.y}; }
inline Point operator*(double scale, Point a) { return {scale * a.x, scale * a.y}; }
inline double length(Point a) { return std::sqrt(a.x * a.x + a.y * a.y); }
inline double dot(Point a, Point b) { return a.x * b.x + a.y * b.y; }
inline double cross(Point a, Point b) { return a.x * b.y - a.y * b.x; }
/// x for axis 0, and otherwise y.
inline double coordinate(Point a, int axis) { return axis == 0 ? a.x : a.y; }
inline Point direction(double angle) { return {std::cos(angle), std::sin(angle)}; }
inline double max_norm(Point a) { return std::max(std::abs(a.x), std::abs(a.y)); }

inline std::vector<Point> shifted(std::vector<Point> points, Point shift) {
  for (Point& point : points) point = shift + point;
  return points;
}

/// 2 pi j / count for each j below count.
inline std::vector<double> equal_angles(int count) {
  std::vector<double> angles(count);
  for (int j = 0; j < count; ++j) angles[j] = 2 * pi * j / count;
  return angles;
}

struct Square {
  Point centre;
  double half_width = 0;

  /// The point with coordinates `reference` in [-1, 1]^2.
  Point at(Point reference) const { return centre + half_width * reference; }
  Point reference(Point point) const { return (1 / half_width) * (point - centre); }
};

struct Rectangle {
  double xmin = 0;
  double xmax = 0;
  double ymin = 0;
  double ymax = 0;

  double width() const { return xmax - xmin; }
  double height() const { return ymax - ymin; }
  bool contains(Point p) const { return p.x >= xmin && p.x <= xmax && p.y >= ymin && p.y <= ymax; }
  /// Moved along x by a whole number of widths, until it lies between the sides.
  Point wrapped(Point p) const {
    if (p.x >= xmin && p.x <= xmax) return p;
    return {std::clamp(p.x - width() * std::floor((p.x - xmin) / width()), xmin, xmax), p.y};
  }
  Point centre() const { return {(xmin + xmax) / 2, (ymin + ymax) / 2}; }
  bool meets(const Rectangle& o) const {
    return xmin <= o.xmax && o.xmin <= xmax && ymin <= o.ymax && o.ymin <= ymax;
  }
  Rectangle moved(double along_x) const { return {xmin + along_x, xmax + along_x, ymin, ymax}; }
  Rectangle widened(double by) const { return {xmin - by, xmax + by, ymin - by, ymax + by}; }
  Rectangle joined(const Rectangle& o) const {
    return {std::min(xmin, o.xmin), std::max(xmax, o.xmax), std::min(ymin, o.ymin), std::max(ymax, o.ymax)};
  }
  bool operator==(const Rectangle&) const = default;
};

/// Those of nothing.
inline constexpr Rectangle no_bounds{HUGE_VAL, -HUGE_VAL, HUGE_VAL, -HUGE_VAL};

inline Rectangle around(Point centre, double reach) {
  return Rectangle{centre.x, centre.x, centre.y, centre.y}.widened(reach);
}

/// The smallest rectangle that holds the points, and `start`.
inline Rectangle bounds_of(std::span<const Point> points, Rectangle start = no_bounds) {
  for (const Point point : points) start = start.joined(around(point, 0));
  return start;
}

}  // namespace dafmm
