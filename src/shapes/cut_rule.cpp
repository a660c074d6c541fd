#include "shapes/cut_rule.hpp"

#include "numerics/legendre.hpp"

namespace dafmm::shapes {
namespace {

/// A box is quartered until its half-width is this share of an arc's radius. The arc is then a smooth graph
/// over one of the axes.
constexpr double widest_for_arcs = 0.15;

std::array<double, 2> range_of(const Rectangle& box, int axis) {
  return axis == 0 ? std::array{box.xmin, box.xmax} : std::array{box.ymin, box.ymax};
}

bool runs_through(const Curve& curve, const Rectangle& box) {
  if (box.contains(curve.at(0))) return true;
  for (const int axis : {0, 1}) {
    const auto [low, high] = range_of(box, 1 - axis);
    for (const double line : range_of(box, axis)) {
      for (const double t : curve.crossings(axis, line)) {
        if (const double place = coordinate(curve.at(t), 1 - axis); place >= low && place <= high)
          return true;
      }
    }
  }
  return false;
}

std::vector<Curve> curves_in(const Arrangement& arrangement, const Rectangle& box) {
  const Rectangle inside =
      box.widened(-std::min(arrangement.slack(), 1e-3 * std::min(box.width(), box.height())));
  std::vector<Curve> found;
  arrangement.find_edges(inside, [&](int, const Curve& curve, int) {
    if (runs_through(curve, inside)) found.push_back(curve);
  });
  return found;
}

/// Sweeps a line across each box. Between the places where its crossings change, all is smooth.
struct Cutter {
  /// Calls visit(middle, half_length, rule) for the pieces into which the cuts divide a box along an axis.
  template <class Visit>
  void for_pieces(const Rectangle& box, int axis, std::vector<double> cuts, const Visit& visit) const {
    const auto [low, high] = range_of(box, axis);
    for (const double knot : knots(axis, low, high)) cuts.push_back(knot);
    cuts.insert(cuts.end(), {low, high});
    for (double& cut : cuts) cut = std::clamp(cut, low, high);
    std::sort(cuts.begin(), cuts.end());
    for (std::size_t k = 1; k < cuts.size(); ++k) {
      const double half = (cuts[k] - cuts[k - 1]) / 2;
      // A polynomial oscillates evenly in the angle, and so faster near the ends.
      const auto nodes = static_cast<int>(order * std::sqrt(half / half_width));
      if (half > 1e-9 * half_width) visit(cuts[k - 1] + half, half, gauss_rule(std::min(order, nodes + 2)));
    }
  }

  void add_line(const Rectangle& box, std::span<const Curve> curves, int axis, double place, double weight) {
    std::vector<double> cuts;
    for (const Curve& curve : curves) {
      for (const double t : curve.crossings(axis, place)) cuts.push_back(coordinate(curve.at(t), 1 - axis));
    }
    const auto point = [&](double along) { return axis == 0 ? Point{place, along} : Point{along, place}; };
    for_pieces(box, 1 - axis, std::move(cuts), [&](double middle, double half, const Rule& rule) {
      const int zone = arrangement.zone_at(point(middle));
      for (std::size_t k = 0; k < rule.nodes.size(); ++k)
        nodes.push_back({point(middle + half * rule.nodes[k]), weight * half * rule.weights[k], zone});
    });
  }

  void add(const Rectangle& box) {
    const std::vector<Curve> curves = curves_in(arrangement, box);
    const Point centre = box.centre();
    double radius = HUGE_VAL;
    int axis = 0;
    for (const Curve& curve : curves) {
      const double t = curve.nearest(centre);
      if (curve.curvature_radius(t) >= radius) continue;
      radius = curve.curvature_radius(t);
      axis = std::abs(curve.velocity(t).x) >= std::abs(curve.velocity(t).y) ? 0 : 1;
    }
    if (std::max(box.width(), box.height()) > 2 * widest_for_arcs * radius) {
      add({box.xmin, centre.x, box.ymin, centre.y});
      add({centre.x, box.xmax, box.ymin, centre.y});
      add({box.xmin, centre.x, centre.y, box.ymax});
      return add({centre.x, box.xmax, centre.y, box.ymax});
    }
    const auto [low, high] = range_of(box, 1 - axis);
    std::vector<double> lines = knots(1 - axis, low, high);
    lines.insert(lines.end(), {low, high});
    std::vector<double> cuts;
    for (const Curve& curve : curves) {
      std::vector<double> events{-1, 1};
      for (const double t : curve.turns(axis)) events.push_back(t);
      for (const double line : lines) {
        for (const double t : curve.crossings(1 - axis, line)) events.push_back(t);
      }
      for (const double t : events) cuts.push_back(coordinate(curve.at(t), axis));
    }
    for_pieces(box, axis, std::move(cuts), [&](double middle, double half, const Rule& rule) {
      for (std::size_t k = 0; k < rule.nodes.size(); ++k)
        add_line(box, curves, axis, middle + half * rule.nodes[k], half * rule.weights[k]);
    });
  }

  const Arrangement& arrangement;
  const Knots& knots;
  double half_width;
  int order;
  std::vector<CutNode> nodes{};
};

}  // namespace

bool is_cut(const Arrangement& arrangement, const Square& square) {
  return !curves_in(arrangement, around(square.centre, square.half_width)).empty();
}

std::vector<CutNode> cut_rule(const Arrangement& arrangement, const Square& square, int order,
                              const Knots& knots) {
  const Rectangle whole = around(square.centre, square.half_width);
  const Rectangle& domain = arrangement.domain();
  const Rectangle box{std::max(whole.xmin, domain.xmin), std::min(whole.xmax, domain.xmax),
                      std::max(whole.ymin, domain.ymin), std::min(whole.ymax, domain.ymax)};
  Cutter cutter{arrangement, knots, square.half_width, order};
  if (box.width() > 0 && box.height() > 0) cutter.add(box);
  return std::move(cutter.nodes);
}

}  // namespace dafmm::shapes
