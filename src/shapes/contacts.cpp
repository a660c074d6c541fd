#include "shapes/contacts.hpp"

namespace dafmm::shapes {
namespace {

/// In which the ellipse is the unit circle.
Point in_axes(const Curve& ellipse, Point vector) {
  return {dot(vector, ellipse.first) / dot(ellipse.first, ellipse.first),
          dot(vector, ellipse.second) / dot(ellipse.second, ellipse.second)};
}

bool is_round(const Curve& ellipse) {
  return std::abs(length(ellipse.first) - length(ellipse.second)) <= 1e-15 * length(ellipse.first);
}

/// Of a function that changes its sign between the two.
template <class Function>
double root_between(const Function& function, double low, double high) {
  const bool rises = function(low) < 0;
  for (int step = 0; step < 54; ++step) {
    const double middle = (low + high) / 2;
    ((function(middle) < 0) == rises ? low : high) = middle;
  }
  return (low + high) / 2;
}

std::vector<Point> of_segments(const Curve& one, const Curve& other, double slack) {
  std::vector<Point> found;
  for (const double end : {-1, 1}) {
    if (other.distance(one.at(end)) <= slack) found.push_back(one.at(end));
    if (one.distance(other.at(end)) <= slack) found.push_back(other.at(end));
  }
  const double turn = cross(one.first, other.first);
  const Point apart = other.centre - one.centre;
  if (found.empty() && std::abs(cross(apart, other.first)) < std::abs(turn) &&
      std::abs(cross(apart, one.first)) < std::abs(turn)) {
    // Rounding alone may make segments on one line seem to cross.
    const Point crossing = one.at(cross(apart, other.first) / turn);
    if (other.distance(crossing) <= slack) found.push_back(crossing);
  }
  return found;
}

/// The parameters of a curve between which it only enters an ellipse or only leaves it.
std::vector<double> stretches(const Curve& curve, const Curve& ellipse) {
  if (curve.is_straight()) {
    const Point along = in_axes(ellipse, curve.first);
    const double nearest = dot(in_axes(ellipse, ellipse.centre - curve.centre), along) / dot(along, along);
    return std::abs(nearest) < 1 ? std::vector{-1.0, nearest, 1.0} : std::vector{-1.0, 1.0};
  }
  std::vector<double> turns;
  if (is_round(curve) && is_round(ellipse)) {
    const double nearest = curve.nearest(ellipse.centre);
    turns = {nearest, nearest + 1};
  } else {
    // A trigonometric polynomial of degree two, with at most four roots.
    const auto slope = [&](double t) {
      return dot(in_axes(ellipse, curve.at(t) - ellipse.centre), in_axes(ellipse, curve.velocity(t)));
    };
    constexpr int samples = 64;
    // Off the axes, where the roots of a symmetric pair lie.
    const auto sample = [](int k) { return (2 * k + 0.37) / samples - 1; };
    for (int k = 0; k < samples; ++k) {
      if ((slope(sample(k)) < 0) != (slope(sample(k + 1)) < 0))
        turns.push_back(root_between(slope, sample(k), sample(k + 1)));
    }
  }
  if (!turns.empty()) turns.push_back(turns.front() + 2);
  return turns;
}

}  // namespace

double signed_gap(const Curve& ellipse, Point point) {
  const Point unit = in_axes(ellipse, point - ellipse.centre);
  const double radius = length(unit);
  if (radius == 0) return -std::min(length(ellipse.first), length(ellipse.second));
  return (radius - 1) * radius / length({unit.x / length(ellipse.first), unit.y / length(ellipse.second)});
}

bool coincide(const Curve& one, const Curve& other, double slack) {
  // Five points determine a conic.
  for (int k = 0; k < 5; ++k) {
    if (std::abs(signed_gap(other, one.at(0.4 * k - 1))) > slack) return false;
  }
  return true;
}

std::vector<Point> contacts(const Curve& one, const Curve& other, double slack) {
  if (other.is_straight())
    return one.is_straight() ? of_segments(one, other, slack) : contacts(other, one, slack);
  const auto gap = [&](double t) { return signed_gap(other, one.at(t)); };
  std::vector<Point> found;
  double last = 0;
  double last_gap = 0;
  for (const double t : stretches(one, other)) {
    const double own = std::abs(gap(t)) <= slack ? 0 : gap(t);
    if (own == 0) found.push_back(one.at(t));
    if (own != 0 && last_gap != 0 && (own < 0) != (last_gap < 0))
      found.push_back(one.at(root_between(gap, last, t)));
    last = t;
    last_gap = own;
  }
  return found;
}

}  // namespace dafmm::shapes
