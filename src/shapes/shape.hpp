// Shapes as the user describes them, and their outlines.
#pragma once

#include <string>

#include "shapes/curve.hpp"

namespace dafmm::shapes {

inline constexpr Index most_shapes = 100'000;
inline constexpr Index most_vertices = 1'000'000;

struct Filling {
  enum Kind { material, soft_wall, hard_wall };

  bool is_wall() const { return kind != material; }
  bool operator==(const Filling&) const = default;

  Kind kind = material;
  Complex contrast = 0;
  Complex density = 1;
};

struct Shape {
  /// The last is no user's. Its numbers are the ends of segments, which have the inside on their left and
  /// form any closed loops.
  enum Kind { circle, ellipse, polygon, segments };

  Kind kind = circle;
  std::vector<double> numbers;
  Filling filling{};

  Point point(Index number) const { return {numbers[2 * number], numbers[2 * number + 1]}; }
};

/// A whole ellipse or one segment, with the inside on its left.
struct Side {
  Curve curve;
  std::array<int, 2> ends{};  ///< Of a segment: the numbers of the shape's points.
};

/// For messages.
std::string name_of_shape(Index number);

/// Things that come this near in such a region count as touching, since rounding may have parted them.
inline double slack_in(const Rectangle& region) {
  return 1e-12 * std::max({-region.xmin, region.xmax, -region.ymin, region.ymax});
}

/// Bounds the search for contacts, which would take hours if all sides met each other.
class Budget {
 public:
  /// Throws InputError once too many have been compared.
  void spend(double pairs);

 private:
  static constexpr double most_pairs = 2e7;
  double left_ = most_pairs;
};

/// Throws InputError beyond the limits.
void check_counts(Index shapes, Index vertices);
/// Throws InputError unless these are shapes. Gives their bounds.
Rectangle checked_bounds(std::span<const Shape> shapes);

/// Where each shape's parameters start, and the end. They are its numbers, its contrast and its density, and
/// the shapes of pixels have none.
std::vector<Index> parameter_starts(std::span<const Shape> shapes);
/// Tells lists apart.
std::uint64_t digest(std::span<const Shape> shapes);

/// Without a polygon's vertices that repeat the one before.
std::vector<Side> sides_of(const Shape& shape);
Rectangle bounds_of(const Shape& shape);
/// Twice its area over its perimeter: the radius of a circle, or the width of a strip.
double thickness_of(const Shape& shape);

}  // namespace dafmm::shapes
