#include "curves/forecast.hpp"

#include "parallel/interrupt.hpp"
#include "parallel/memory.hpp"
#include "tuning/curves.hpp"

namespace dafmm::curves {
namespace {

using shapes::convergence_rate;
using shapes::Curve;

/// In panel lengths. What lies further away is no rougher than a wave.
constexpr double reach = 2.5;
/// The size of a singular part over that of the field, which the steps of the materials then scale.
constexpr double singular_share = 0.3;

/// The order that a panel needs, and where it is roughest.
struct Need {
  /// For a part of the field that is `excess` times the error allowed.
  void add(Complex singularity, double excess) {
    const double own = std::log(excess) / std::max(1e-9, std::log(convergence_rate(singularity)));
    if (own > order) std::tie(order, place) = std::pair(own, singularity.real());
  }

  double order = 0;
  double place = 0;
};

class Forecaster {
 public:
  Forecaster(const Scene& scene, std::span<const Point> points, double tolerance, double most_unknowns)
      : scene_(scene),
        points_(points),
        point_index_(shapes::BoxIndex::of_points(points)),
        allowed_(tuning::curve_forecast_share * tolerance),
        spread_(allowed_ * (scene.strength > 0 ? scene.far_strength / scene.strength : 1)),
        room_(most_unknowns) {}

  Plan run() && {
    for (edge_ = 0; edge_ < std::ssize(scene_.boundaries); ++edge_) {
      const Curve& whole = scene_.edge(edge_).curve;
      // Equal parts of the highest order take the fewest nodes for a wave.
      double parts = std::max(1.0, std::ceil(whole.half_sweep / tuning::widest_half_sweep));
      while (wave_order(whole.part(-1, 2 / parts - 1)) > tuning::most_panel_order)
        parts = std::ceil(1.1 * parts);
      require_room(parts * tuning::least_panel_order);
      for (int k = 0; k < parts; ++k) add(2 * k / parts - 1, 2 * (k + 1) / parts - 1);
    }
    return std::move(plan_);
  }

 private:
  void require_room(double nodes) const {
    if (2 * nodes > room_)
      throw TooLarge(
          "the edges of the shapes need more unknowns than fit into memory; check the unit of length, "
          "loosen the tolerance or add memory");
  }

  /// A wave grows off the real axis, which bounds how fast its coefficients can fall.
  double wave_order(const Curve& curve) const {
    const double radians = scene_.boundaries[edge_].wavenumber * curve.length() / 2;
    const double allowed = std::max(1e-15, allowed_ * (scene_.strength > 0 ? scene_.strength : 1));
    double order = HUGE_VAL;
    for (double rate = 1.3; rate < 200; rate *= 1.3) {
      const double height = (rate - 1 / rate) / 2;
      const double growth =
          radians * (curve.is_straight() ? height : std::sinh(curve.half_sweep * height) / curve.half_sweep);
      const double nepers = growth > 30 ? growth : std::log(std::expm1(growth));
      order = std::min(order, (nepers - std::log(allowed / singular_share)) / std::log(rate));
    }
    return order;
  }

  /// How much an edge scatters of a field that varies over this length.
  double step_of(int edge, double length) const {
    const auto [left, right] = scene_.edge(edge).zones;
    const auto [first, second] = scene_.boundaries[edge].slopes;
    const double of_mass = std::abs(scene_.zones[left].kappa.squared() - scene_.zones[right].kappa.squared());
    return std::min(1.0, std::abs(first - second) + of_mass * length * length / 4);
  }

  /// Of the singular part of the field, within a distance of an edge's end.
  double corner_size(int edge, int end, double distance) const {
    const double exponent = std::max(tuning::least_exponent, scene_.exponent_at(edge, end));
    if (exponent > 2) return 0;
    const double outer =
        std::min(1 / scene_.boundaries[edge].wavenumber, 50 * scene_.boundaries[edge].averaging);
    const double share = std::min(1.0, distance / outer);
    const double of_flux =
        (exponent == 2 ? 0 : std::min(1.0, 3 * std::abs(1 - exponent))) * std::pow(share, exponent);
    return singular_share *
           (of_flux + singular_share * step_of(edge, distance) * (exponent == 2 ? 1 : share * share));
  }

  /// That over the error allowed. Its own error is averaged, and what it spreads elsewhere is about its
  /// square.
  double corner_excess(int edge, int end, double distance) const {
    // A source's logarithm never shrinks, and higher degrees hardly resolve it.
    if (const int vertex = scene_.edge(edge).vertices[end]; scene_.has_source[vertex])
      return tuning::source_gain * scene_.error_weight(edge, end, distance) / allowed_;
    return corner_size(edge, end, distance) * std::max(scene_.error_weight(edge, end, distance) / allowed_,
                                                       std::sqrt(tuning::spread_gain) / std::sqrt(spread_));
  }

  /// The field in a gap is singular where the gap's width vanishes, off the real axis.
  void add_gap(const Curve& curve, const Curve& other, double excess, Need& need) const {
    const std::array gaps{other.distance(curve.at(-1)), other.distance(curve.at(0)),
                          other.distance(curve.at(1))};
    if (*std::min_element(gaps.begin(), gaps.end()) <= scene_.arrangement->edge_reach()) return;
    const double slope = (gaps[2] - gaps[0]) / 2;
    const double bend = (gaps[2] + gaps[0]) / 2 - gaps[1];
    const Complex root = std::sqrt(Complex(slope * slope - 4 * bend * gaps[1]));
    if (const Complex sum = slope + (slope < 0 ? -root : root); bend > 0 && sum != 0.0)
      need.add(-2 * gaps[1] / sum, excess);
  }

  Need need_of(const Panel& panel, const Curve& curve) const {
    const double length = curve.length();
    const Rectangle region = curve.bounds().widened(reach * length);
    const double excess = tuning::gap_gain * step_of(edge_, length) / allowed_;
    Need need{wave_order(curve)};
    for (const Complex focus : curve.foci()) need.add(focus, singular_share / allowed_);
    point_index_.find(region, [&](int point) {
      // On an edge it has a vertex.
      if (scene_.arrangement->is_on_edge(points_[point])) return;
      for (const Complex t : curve.preimages(points_[point])) need.add(t, singular_share / allowed_);
    });
    const auto is_held = [&](int vertex, Point place) {
      const auto holds = [&](int end) {
        return panel.holds(end) && vertex == scene_.edge(edge_).vertices[end] &&
               std::abs(place.x - curve.at(2 * end - 1).x) < scene_.arrangement->cell().width() / 2;
      };
      return holds(0) || holds(1);
    };
    scene_.arrangement->find_edges(region, [&](int number, const Curve& moved, int copy) {
      shapes::Edge other = scene_.edge(number);
      other.curve = moved;
      bool is_joined = number == edge_ && copy == 0;
      for (int end = 0; end < 2 && other.vertices[0] >= 0; ++end) {
        const Point corner = other.curve.at(2 * end - 1);
        is_joined = is_joined || is_held(other.vertices[end], corner);
        if (is_held(other.vertices[end], corner) || !region.contains(corner)) continue;
        const double felt = corner_excess(number, end, dafmm::length(corner - curve.at(0)));
        // A false charge is of first order in the singular part, but falls at twice the rate.
        const double leaking = std::sqrt(
            tuning::leak_gain * corner_size(number, end, dafmm::length(corner - curve.at(0))) / spread_);
        for (const Complex t : curve.preimages(corner)) need.add(t, std::max(felt, leaking));
      }
      const bool is_same_side =
          other.shape() == scene_.edge(edge_).shape() &&
          std::abs(other.shift + scene_.shift_of(copy) - scene_.edge(edge_).shift) < scene_.shift_of(1) / 2;
      if (!is_joined && !is_same_side && !(curve.is_straight() && other.curve.is_straight()))
        add_gap(curve, other.curve, excess * step_of(number, length), need);
    });
    for (const Mirror& mirror : scene_.zones.front().mirrors) {
      if (!curve.is_straight())
        add_gap(curve, scene_.edge(edge_).curve.mirrored(mirror.height), excess * std::abs(mirror.weight),
                need);
    }
    return need;
  }

  void add(double from, double to) {
    poll_interrupt();
    Panel panel{edge_, from, to, 0, static_cast<int>(plan_.size())};
    const Curve curve = scene_.edge(edge_).curve.part(from, to);
    Need need = need_of(panel, curve);
    int least = tuning::least_panel_order;
    std::optional<double> cut;
    for (const int end : {0, 1}) {
      const double exponent = scene_.exponent_at(edge_, end);
      if (!panel.holds(end) || exponent > 2) continue;
      least = tuning::corner_panel_order;
      // The nodes crowd towards the ends.
      const double order = std::clamp<double>(need.order, least, tuning::most_panel_order);
      if (corner_excess(edge_, end, curve.length()) > std::pow(order, 2 * std::min(1.5, exponent)))
        cut = cut ? 0 : (2 * end - 1) * (1 - 2 * tuning::corner_grading);
    }
    if (!cut && need.order > tuning::most_panel_order)
      cut = std::abs(need.place) < 0.9 ? std::clamp(need.place, -0.5, 0.5) : need.place > 0 ? 0.25 : -0.25;
    if (cut && tuning::corner_grading * curve.length() > scene_.shortest_panel()) {
      const double middle = std::lerp(from, to, (1 + *cut) / 2);
      add(from, middle);
      return add(middle, to);
    }
    panel.order =
        static_cast<int>(std::clamp<double>(std::ceil(need.order), least, tuning::most_panel_order));
    require_room(nodes_ += panel.order);
    plan_.push_back(panel);
  }

  const Scene& scene_;
  std::span<const Point> points_;
  shapes::BoxIndex point_index_;
  double allowed_;
  double spread_;  ///< The far field of a tiny shape is weaker than its near field, and as easily spoilt.
  double room_;
  int edge_ = 0;
  double nodes_ = 0;
  Plan plan_;
};

}  // namespace

Plan forecast(const Scene& scene, std::span<const Point> points, double tolerance, double most_unknowns) {
  std::vector<Point> all;
  for (const Point point : points) {
    for (const int copy : scene.copies())
      all.push_back(scene.wrapped(point).position + Point{scene.shift_of(copy), 0});
  }
  return Forecaster(scene, all, tolerance, most_unknowns).run();
}

}  // namespace dafmm::curves
