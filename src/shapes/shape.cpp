#include "shapes/shape.hpp"

#include "numerics/error.hpp"
#include "numerics/random.hpp"
#include "parallel/record.hpp"
#include "shapes/box_index.hpp"
#include "shapes/contacts.hpp"

namespace dafmm::shapes {
namespace {

/// Of slack_in(). Anything smaller would be lost in the rounding of its coordinates.
constexpr double least_size = 1e3;

double area_within(std::span<const Side> sides) {
  double sum = 0;
  for (const auto& [curve, ends] : sides) {
    sum += curve.is_straight() ? cross(curve.centre - sides.front().curve.centre, curve.first)
                               : pi * cross(curve.first, curve.second);
  }
  return sum;
}

void check_numbers(const Shape& shape, const std::string& name) {
  const Index count = std::ssize(shape.numbers);
  if (shape.kind == Shape::circle && count != 3)
    throw InputError(text(name, " is a circle, and needs 3 numbers (x, y and the radius), not ", count));
  if (shape.kind == Shape::ellipse && count != 5)
    throw InputError(
        text(name, " is an ellipse, and needs 5 numbers (x, y, two half-axes and an angle), not ", count));
  if (shape.kind == Shape::polygon && (count % 2 != 0 || count < 6))
    throw InputError(text(name, " is a polygon, and needs at least 3 vertices of two numbers each"));
  for (const double number : shape.numbers) {
    if (!(std::abs(number) <= 1e30))
      throw InputError(text(name, " has a number that is not finite, or above 1e30"));
  }
  if (shape.kind == Shape::circle && shape.numbers[2] <= 0)
    throw InputError(text(name, " has the radius ", shape.numbers[2], ", which must be positive"));
  if (shape.kind == Shape::ellipse && std::min(shape.numbers[2], shape.numbers[3]) <= 0)
    throw InputError(text(name, " has the half-axes ", shape.numbers[2], " and ", shape.numbers[3],
                          ", and like any radius both must be positive"));
}

void check_filling(const Filling& filling, const std::string& name) {
  if (filling.is_wall()) return;
  if (!std::isfinite(std::norm(filling.contrast) + std::norm(filling.density)))
    throw InputError(name + " has a material that is not finite");
  if (filling.density.real() <= 0)
    throw InputError(text(name, " has a density of ", filling.density.real(),
                          " times the background's, which must be positive; for a void, use a soft wall"));
}

void check_simple(std::span<const Side> sides, double slack, const std::string& name) {
  std::vector<Rectangle> boxes;
  for (const Side& side : sides) boxes.push_back(side.curve.bounds().widened(slack));
  const BoxIndex index(boxes);
  Budget budget;
  for (Index k = 0; k < std::ssize(sides); ++k) {
    index.find(boxes[k], [&](Index other) {
      if (other <= k) return;
      budget.spend(1);
      const bool follows = other == k + 1;
      const bool are_neighbours = follows || other - k + 1 == std::ssize(sides);
      for (const Point point : contacts(sides[k].curve, sides[other].curve, slack)) {
        if (are_neighbours && length(point - sides[k].curve.at(follows ? 1 : -1)) <= 2 * slack) continue;
        throw InputError(text(name, " is a polygon that crosses itself, or touches itself, at (", point.x,
                              ", ", point.y, ")"));
      }
    });
  }
}

bool is_flat(const Shape& polygon, double slack) {
  Point longest;
  for (Index k = 0; 2 * k < std::ssize(polygon.numbers); ++k) {
    if (const Point span = polygon.point(k) - polygon.point(0); length(span) > length(longest))
      longest = span;
  }
  for (Index k = 0; 2 * k < std::ssize(polygon.numbers); ++k) {
    if (std::abs(cross(polygon.point(k) - polygon.point(0), longest)) > slack * length(longest)) return false;
  }
  return true;
}

}  // namespace

std::string name_of_shape(Index number) { return text("shape ", number, " (counted from 0)"); }

void Budget::spend(double pairs) {
  if ((left_ -= pairs) < 0)
    throw InputError(text("the shapes overlap too much: over ", most_pairs,
                          " pairs of their sides have bounding boxes that meet"));
}

void check_counts(Index shapes, Index vertices) {
  if (shapes > most_shapes)
    throw InputError(text("there are ", shapes, " shapes, and the limit is ", most_shapes));
  if (vertices > most_vertices)
    throw InputError(text("the polygons have over ", most_vertices, " vertices in all, which is the limit"));
}

Rectangle checked_bounds(std::span<const Shape> shapes) {
  Rectangle all = no_bounds;
  for (Index k = 0; k < std::ssize(shapes); ++k) {
    check_numbers(shapes[k], name_of_shape(k));
    check_filling(shapes[k].filling, name_of_shape(k));
    all = all.joined(bounds_of(shapes[k]));
  }
  const double slack = slack_in(all);
  for (Index k = 0; k < std::ssize(shapes); ++k) {
    if (shapes[k].kind == Shape::polygon) {
      if (is_flat(shapes[k], slack)) throw InputError(name_of_shape(k) + " is a polygon with no area");
      check_simple(sides_of(shapes[k]), slack_in(bounds_of(shapes[k])), name_of_shape(k));
    }
    if (!(thickness_of(shapes[k]) > least_size * slack))
      throw InputError(name_of_shape(k) + " is too thin for double precision, so far from the origin");
  }
  return all;
}

std::vector<Index> parameter_starts(std::span<const Shape> shapes) {
  std::vector<Index> starts{0};
  for (const Shape& shape : shapes)
    starts.push_back(starts.back() + (shape.kind == Shape::segments ? 0 : std::ssize(shape.numbers) + 2));
  return starts;
}

std::uint64_t digest(std::span<const Shape> shapes) {
  Record record;
  for (const auto& [kind, numbers, filling] : shapes)
    record(kind, numbers, filling.kind, filling.contrast, filling.density);
  return digest_of(record.take());
}

std::vector<Side> sides_of(const Shape& shape) {
  const std::vector<double>& numbers = shape.numbers;
  if (shape.kind == Shape::circle) return {{Curve::ellipse(shape.point(0), numbers[2], numbers[2], 0)}};
  if (shape.kind == Shape::ellipse)
    return {{Curve::ellipse(shape.point(0), numbers[2], numbers[3], numbers[4])}};
  std::vector<Side> sides;
  const auto add = [&](int from, int to) {
    sides.push_back({Curve::segment(shape.point(from), shape.point(to)), {from, to}});
  };
  const int count = static_cast<int>(numbers.size() / 2);
  if (shape.kind == Shape::segments) {
    for (int k = 0; k < count; k += 2) add(k, k + 1);
    return sides;
  }
  const double slack = 8 * slack_in(bounds_of(shape));
  std::vector<int> kept{0};
  for (int k = 1; k < count; ++k) {
    if (length(shape.point(k) - shape.point(kept.back())) > slack) kept.push_back(k);
  }
  while (kept.size() > 1 && length(shape.point(kept.back()) - shape.point(0)) <= slack) kept.pop_back();
  for (std::size_t k = 0; k < kept.size(); ++k) add(kept[k], kept[(k + 1) % kept.size()]);
  if (area_within(sides) < 0) {
    std::reverse(sides.begin(), sides.end());
    for (Side& side : sides) side = {side.curve.part(1, -1), {side.ends[1], side.ends[0]}};
  }
  return sides;
}

Rectangle bounds_of(const Shape& shape) {
  if (shape.kind <= Shape::ellipse) return sides_of(shape).front().curve.bounds();
  Rectangle box = no_bounds;
  for (Index k = 0; 2 * k < std::ssize(shape.numbers); ++k) box = box.joined(around(shape.point(k), 0));
  return box;
}

double thickness_of(const Shape& shape) {
  const std::vector<Side> sides = sides_of(shape);
  double perimeter = 0;
  for (const Side& side : sides) perimeter += side.curve.length();
  return 2 * area_within(sides) / perimeter;
}

}  // namespace dafmm::shapes
