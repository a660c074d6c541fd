// The arrangement of shapes that repeat: that of their copies, cut to one period.
#include <map>

#include "numerics/error.hpp"
#include "shapes/arrangement.hpp"

namespace dafmm::shapes {
namespace {

/// Of one shape, which bounds its width.
constexpr int most_copies = 100;
/// In periods: a seam that cuts no shape is preferred to a roomier one, unless its gap is narrower than this.
constexpr double least_free_gap = 1e-3;

Shape moved(Shape shape, double shift) {
  const bool has_centre = shape.kind <= Shape::ellipse;
  for (std::size_t k = 0; k < (has_centre ? 1 : shape.numbers.size()); k += 2) shape.numbers[k] += shift;
  return shape;
}

/// A vertical line that keeps far from all vertices, and crosses edges only where they are steady. It lies
/// within half a period of `start`.
double choose_seam(const Arrangement& copies, double start, double period) {
  std::vector<double> events;
  const auto add = [&](double x) {
    if (std::abs(x - start) <= period / 2) events.push_back(x);
  };
  for (const Edge& edge : copies.edges()) {
    for (const int vertex : edge.vertices) {
      if (vertex >= 0) add(copies.vertices()[vertex].position.x);
    }
    for (const double t : edge.curve.turns(0)) add(edge.curve.at(t).x);
  }
  if (events.empty()) return start;
  std::sort(events.begin(), events.end());
  events.push_back(events.front() + period);
  std::pair<bool, double> best{false, 0};
  double seam = start;
  for (std::size_t k = 1; k < events.size(); ++k) {
    const double gap = events[k] - events[k - 1];
    const double middle = start + std::remainder(events[k - 1] + gap / 2 - start, period);
    const bool is_free =
        gap > least_free_gap * period && !copies.edge_index().meets({middle, middle, -HUGE_VAL, HUGE_VAL});
    // Equal gaps must not be told apart by rounding.
    if (std::pair(is_free, gap * (1 - 1e-6)) > best)
      std::tie(best, seam) = std::pair(std::pair(is_free, gap), middle);
  }
  return seam;
}

}  // namespace

void Arrangement::unroll(std::span<const Point> marks) {
  const double period = domain_.width();
  std::vector<Shape> all;
  Rectangle wide = domain_.widened(period);
  for (int number = 0; number < std::ssize(shapes_); ++number) {
    const Rectangle box = bounds_of(shapes_[number]);
    require_within(number, {domain_.xmin, domain_.xmin, box.ymin, box.ymax});
    if (box.width() > most_copies * period)
      throw InputError(text(name_of_shape(number), " is over ", most_copies, " periods wide"));
    const double first = std::ceil((domain_.xmin - box.xmax) / period - 0.51);
    for (int k = 0; box.xmin + (first + k) * period <= domain_.xmax + 0.51 * period; ++k) {
      const double shift = (first + k) * period;
      copies_.push_back({number, shift});
      wide = wide.joined(bounds_of(all.emplace_back(moved(shapes_[number], shift))).widened(period));
    }
  }
  std::vector<Point> all_marks;
  for (const Point mark : marks) {
    for (const double copy : {-1, 0, 1}) all_marks.push_back(domain_.wrapped(mark) + Point{copy * period, 0});
  }
  unrolled_ = std::make_shared<Arrangement>(
      std::move(all), Rectangle{wide.xmin, wide.xmax, domain_.ymin, domain_.ymax}, all_marks);
  cell_.xmin = choose_seam(*unrolled_, domain_.xmin, period);
  cell_.xmax = cell_.xmin + period;
}

void Arrangement::fold() {
  std::map<int, int> numbers;
  const auto kept_vertex = [&](int old) {
    const auto [entry, is_new] = numbers.try_emplace(old, vertices_.size());
    if (is_new) vertices_.push_back({unrolled_->vertices()[old].position});
    return entry->second;
  };
  struct End {
    double y;
    std::size_t edge;
    int end;
  };
  std::array<std::vector<End>, 2> on_seam;  // At the cell's left side, and at its right one.
  for (const Edge& whole : unrolled_->edges()) {
    const std::array zones{own_zone(whole.zones[0]), own_zone(whole.zones[1])};
    if (zones[0] == zones[1]) continue;
    // Each cut is at a parameter, and on a side or else at a vertex.
    std::vector<std::pair<double, int>> cuts;
    for (const int side : {0, 1}) {
      for (const double t : whole.curve.crossings(0, side == 0 ? cell_.xmin : cell_.xmax))
        cuts.emplace_back(t, side);
    }
    std::sort(cuts.begin(), cuts.end());
    if (whole.vertices[0] < 0 && !cuts.empty()) {
      cuts.emplace_back(cuts.front().first + 2, cuts.front().second);
    } else {
      cuts.insert(cuts.begin(), {-1, -1});
      cuts.emplace_back(1, -1);
    }
    for (std::size_t k = 1; k < cuts.size(); ++k) {
      Edge edge{whole.curve.part(cuts[k - 1].first, cuts[k].first), zones, whole.vertices, whole.ends,
                copies_[whole.shape()].shift};
      if (const double x = edge.curve.at(0).x; x < cell_.xmin || x > cell_.xmax) continue;
      for (const int end : {0, 1}) {
        if (const int side = cuts[k - 1 + end].second; side >= 0)
          on_seam[side].push_back({edge.curve.at(2 * end - 1).y, edges_.size(), end});
        else if (whole.vertices[end] >= 0)
          edge.vertices[end] = kept_vertex(whole.vertices[end]);
      }
      edges_.push_back(edge);
    }
  }
  if (on_seam[0].size() != on_seam[1].size())
    throw InputError(
        "the shapes nearly touch their copies, and rounding cannot tell where; move them a little");
  for (std::vector<End>& ends : on_seam)
    std::sort(ends.begin(), ends.end(), [](const End& a, const End& b) { return a.y < b.y; });
  for (std::size_t k = 0; k < on_seam[0].size(); ++k) {
    seam_.push_back(static_cast<int>(vertices_.size()));
    vertices_.push_back({{cell_.xmin, on_seam[0][k].y}});
    for (const std::vector<End>& ends : on_seam) edges_[ends[k].edge].vertices[ends[k].end] = seam_.back();
  }
}

}  // namespace dafmm::shapes
