#include "curves/solder.hpp"

namespace dafmm::curves {
namespace {

using shapes::Arrangement;
using shapes::Vertex;

/// Of the tolerance, and of the distance to the next feature.
constexpr double solder_share = 0.01;
constexpr double widest_solder = 0.05;
/// Arms whose angles differ by less form a cusp.
constexpr double cusp_opening = 1e-4;

bool is_hard(const Arrangement& shapes, int zone) {
  return shapes.filling(zone).kind == shapes::Filling::hard_wall;
}

/// Those that meet at the vertex with something else between them.
int hard_parts(const Arrangement& shapes, const Vertex& vertex, bool is_on_hard_wall) {
  int count = is_on_hard_wall ? 1 : 0;
  for (const Vertex::Arm& arm : vertex.arms) {
    const shapes::Edge& edge = shapes.edges()[arm.edge];
    const std::array hard{is_hard(shapes, edge.zones[arm.end]), is_hard(shapes, edge.zones[1 - arm.end])};
    if (hard[0] && !hard[1]) ++count;
    if (is_on_hard_wall && hard[0] != hard[1] && edge.curve.bounds().height() == 0)
      is_on_hard_wall = false, --count;
  }
  return count;
}

/// The power of the square's size with which it changes the field.
double power_at(const Arrangement& shapes, const Vertex& vertex) {
  double widest = 0;
  for (std::size_t k = 0; k < vertex.arms.size(); ++k) {
    const double next =
        k + 1 < vertex.arms.size() ? vertex.arms[k + 1].angle : vertex.arms.front().angle + 2 * pi;
    if (!is_hard(shapes, shapes.zone_after(vertex.arms[k])))
      widest = std::max(widest, next - vertex.arms[k].angle);
  }
  const bool is_curved = !shapes.edges()[vertex.arms.front().edge].curve.is_straight();
  const bool rests = vertex.arms.size() == 2 && is_curved && std::abs(widest - pi) < cusp_opening;
  return widest < cusp_opening || rests ? 3 : std::min(2.0, 2 * pi / widest);
}

}  // namespace

shapes::ArrangementPtr soldered(shapes::ArrangementPtr shapes, const background::Background& background,
                                double tolerance) {
  const Rectangle& domain = shapes->domain();
  const auto& stack = background.stack();
  std::vector<shapes::Shape> squares;
  for (const Vertex& vertex : shapes->vertices()) {
    const auto is_hard_wall = [&](int face) {
      const background::Slab& last = face == 0 ? stack->slabs().front() : stack->slabs().back();
      return stack->wall(face) > 0 && last.faces[face] == vertex.position.y;
    };
    if (hard_parts(*shapes, vertex, stack && (is_hard_wall(0) || is_hard_wall(1))) < 2) continue;
    double size = 1 / background.free_space().kappa;
    for (const Vertex::Arm& arm : vertex.arms) {
      const shapes::Curve& curve = shapes->edges()[arm.edge].curve;
      size = std::min({size, curve.length(), curve.curvature_radius(2 * arm.end - 1)});
    }
    const double half = std::max(
        size * std::min(widest_solder, std::pow(solder_share * tolerance, 1 / power_at(*shapes, vertex))),
        1e3 * shapes->slack());
    const bool is_inside = vertex.position.y > domain.ymin && vertex.position.y < domain.ymax;
    shapes::Shape& square =
        squares.emplace_back(shapes::Shape{shapes::Shape::segments, {}, {shapes::Filling::hard_wall}});
    for (const int corner : {0, 1, 1, 2, 2, 3, 3, 0}) {
      const Point point = vertex.position + std::numbers::sqrt2 * half *
                                                direction((is_inside ? vertex.arms.front().angle : 0) +
                                                          (corner + 0.5) * pi / 2);
      square.numbers.insert(square.numbers.end(),
                            {shapes->repeats() ? point.x : std::clamp(point.x, domain.xmin, domain.xmax),
                             std::clamp(point.y, domain.ymin, domain.ymax)});
    }
  }
  if (squares.empty()) return shapes;
  squares.insert(squares.begin(), shapes->shapes().begin(), shapes->shapes().end());
  return shapes->with(std::move(squares));
}

}  // namespace dafmm::curves
