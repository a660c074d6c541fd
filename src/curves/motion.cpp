#include "curves/motion.hpp"

namespace dafmm::curves {

using shapes::Shape;

std::optional<Index> Motion::contrast_of(int zone) const {
  if (zone == outer_zone || scene_.zones[zone].is_wall || starts_[zone] == starts_[zone - 1])
    return std::nullopt;
  return starts_[zone] - 2;
}

std::vector<bool> Motion::are_lengths() const {
  std::vector<bool> all;
  for (const Shape& shape : scene_.arrangement->shapes()) {
    if (shape.kind == Shape::segments) continue;
    all.insert(all.end(), shape.numbers.size(), true);
    all.back() = shape.kind != Shape::ellipse;
    all.insert(all.end(), 2, false);
  }
  return all;
}

bool Motion::is_on_interface(Point point) const {
  const auto& stack = scene_.background.stack();
  return stack && std::min(stack->home_slab().distance(0, point.y),
                           stack->home_slab().distance(1, point.y)) <= 2 * scene_.arrangement->slack();
}

Velocities Motion::of_edge(int number, double t) const {
  const shapes::Edge& edge = scene_.edge(number);
  const Shape& shape = scene_.arrangement->shapes()[edge.shape()];
  const Index first = starts_[edge.shape()];
  const Point point = edge.curve.at(t);
  Velocities all;
  if (shape.kind == Shape::polygon) {
    const Point side = shape.point(edge.ends[1]) - shape.point(edge.ends[0]);
    const double along =
        dot(point - Point{edge.shift, 0} - shape.point(edge.ends[0]), side) / dot(side, side);
    for (const int end : {0, 1}) {
      const double share = end == 0 ? 1 - along : along;
      all[first + 2 * Index{edge.ends[end]}] = {share, 0};
      if (!is_on_interface(shape.point(edge.ends[end])))
        all[first + 2 * Index{edge.ends[end]} + 1] = {0, share};
    }
  } else if (shape.kind != Shape::segments) {
    const Point unit = direction(edge.curve.angle_at(t));
    const Point first_axis = unit.x / length(edge.curve.first) * edge.curve.first;
    const Point second_axis = unit.y / length(edge.curve.second) * edge.curve.second;
    const Point arm = point - edge.curve.centre;
    all = {{first, {1, 0}}, {first + 1, {0, 1}}, {first + 2, first_axis + second_axis}};
    if (shape.kind == Shape::ellipse)
      all = {{first, {1, 0}},
             {first + 1, {0, 1}},
             {first + 2, first_axis},
             {first + 3, second_axis},
             {first + 4, {-arm.y, arm.x}}};
  }
  return all;
}

Velocities Motion::of_vertex(const shapes::Vertex& vertex) const {
  // The normal equations of the least squares. The start decides only between arms with one tangent.
  double xx = 1e-14;
  double xy = 0;
  double yy = is_on_interface(vertex.position) ? 1e14 : 1e-14;
  Velocities all;
  for (const shapes::Vertex::Arm& arm : vertex.arms) {
    const Point normal = scene_.edge(arm.edge).curve.normal(2 * arm.end - 1);
    xx += normal.x * normal.x;
    xy += normal.x * normal.y;
    yy += normal.y * normal.y;
    for (const auto& [parameter, velocity] : of_edge(arm.edge, 2 * arm.end - 1))
      all[parameter] = all[parameter] + dot(velocity, normal) * normal;
  }
  for (auto& [parameter, sum] : all)
    sum = (1 / (xx * yy - xy * xy)) * Point{yy * sum.x - xy * sum.y, xx * sum.y - xy * sum.x};
  return all;
}

}  // namespace dafmm::curves
