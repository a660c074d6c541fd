#include "shapes/curve.hpp"

namespace dafmm::shapes {
namespace {

Complex as_complex(Point point) { return {point.x, point.y}; }

/// Of an arc, on the turn that is nearest to it.
Complex parameter_of(const Curve& arc, Complex angle) {
  return Complex(std::remainder(angle.real() - arc.middle, 2 * pi), angle.imag()) / arc.half_sweep;
}

/// The ellipse is centre + forwards exp(i angle) + backwards exp(-i angle).
std::array<Complex, 2> rotors(const Curve& arc) {
  const Complex turned = Complex(0, 1) * as_complex(arc.second);
  return {(as_complex(arc.first) - turned) / 2.0, (as_complex(arc.first) + turned) / 2.0};
}

void add_preimage(const Curve& arc, Complex phasor, Few<Complex>& all) {
  // Anything further away is as good as entire.
  constexpr double negligible = 1e-24;
  if (const double size = std::norm(phasor); size > negligible)
    all.push_back(parameter_of(arc, {std::arg(phasor), -std::log(size) / 2}));
}

Few<double> on_arc(const Curve& arc, std::array<double, 2> angles) {
  Few<double> found;
  for (const double angle : angles) {
    if (const double t = parameter_of(arc, angle).real(); std::abs(t) <= 1) found.push_back(t);
  }
  return found;
}

}  // namespace

Curve Curve::ellipse(Point centre, double first, double second, double angle) {
  const Point axis = direction(angle);
  return {centre, first * axis, second * Point{-axis.y, axis.x}, pi, pi};
}

Point Curve::at(double t) const {
  if (is_straight()) return centre + t * first;
  const Point unit = direction(angle_at(t));
  return centre + (unit.x * first + unit.y * second);
}

Point Curve::velocity(double t) const {
  if (is_straight()) return first;
  const Point unit = direction(angle_at(t));
  return half_sweep * (unit.x * second - unit.y * first);
}

Point Curve::normal(double t) const {
  const Point along = velocity(t);
  return (1 / dafmm::length(along)) * Point{along.y, -along.x};
}

double Curve::curvature_radius(double t) const {
  if (is_straight()) return HUGE_VAL;
  return std::pow(dafmm::length(velocity(t)) / half_sweep, 3) / std::abs(cross(first, second));
}

double Curve::length() const {
  constexpr int samples = 6;
  if (is_straight()) return 2 * dafmm::length(first);
  double sum = 0;
  for (int k = 0; k < samples; ++k) sum += dafmm::length(velocity((2.0 * k + 1) / samples - 1));
  return 2 * sum / samples;
}

Rectangle Curve::bounds() const {
  Rectangle box = dafmm::bounds_of(std::array{at(-1), at(1)});
  for (const int axis : {0, 1}) {
    for (const double t : turns(axis)) box = box.joined(around(at(t), 0));
  }
  return box;
}

Curve Curve::part(double from, double to) const {
  const double half = (to - from) / 2;
  if (is_straight()) return {at(from + half), half * first};
  return {centre, first, second, angle_at(from + half), half * half_sweep};
}

Curve Curve::mirrored(double height) const {
  const Point image{centre.x, 2 * height - centre.y};
  return {image, {first.x, -first.y}, {second.x, -second.y}, middle, half_sweep};
}

Few<Complex> Curve::preimages(Point point) const {
  const Complex offset = as_complex(point - centre);
  Few<Complex> all;
  if (is_straight()) {
    all.push_back(offset / as_complex(first));
    return all;
  }
  const auto [forwards, backwards] = rotors(*this);
  Complex root = std::sqrt(offset * offset - 4.0 * forwards * backwards);
  if ((std::conj(offset) * root).real() < 0) root = -root;
  const Complex sum = (offset + root) / 2.0;
  if (sum == 0.0) return all;
  if (forwards != 0.0) add_preimage(*this, sum / forwards, all);
  add_preimage(*this, backwards / sum, all);
  return all;
}

Few<Complex> Curve::foci() const {
  Few<Complex> all;
  if (is_straight()) return all;
  const auto [forwards, backwards] = rotors(*this);
  for (const double sign : {1, -1}) add_preimage(*this, sign * std::sqrt(backwards / forwards), all);
  return all;
}

double Curve::nearest(Point point) const {
  if (is_straight()) return std::clamp(dot(point - centre, first) / dot(first, first), -1.0, 1.0);
  double best = 0;
  double least = dafmm::length(point - at(best));
  const auto improves = [&](double t) {
    t = std::clamp(t, -1.0, 1.0);
    const double gap = dafmm::length(point - at(t));
    if (gap < least) std::tie(best, least) = std::pair(t, gap);
    return best == t;
  };
  for (const Complex t : preimages(point)) improves(t.real());
  for (int step = 0; step < 3; ++step) {
    const Point along = velocity(best);
    if (!improves(best + dot(point - at(best), along) / dot(along, along))) break;
  }
  return best;
}

Few<double> Curve::crossings(int axis, double value) const {
  const double offset = value - coordinate(centre, axis);
  const Point weights{coordinate(first, axis), coordinate(second, axis)};
  if (!(std::abs(offset) < dafmm::length(weights))) return {};
  if (is_straight()) return {{offset / weights.x}, 1};
  const double farthest = std::atan2(weights.y, weights.x);
  const double spread = std::acos(offset / dafmm::length(weights));
  return on_arc(*this, {farthest - spread, farthest + spread});
}

Few<double> Curve::turns(int axis) const {
  if (is_straight()) return {};
  const double farthest = std::atan2(coordinate(second, axis), coordinate(first, axis));
  return on_arc(*this, {farthest, farthest + pi});
}

}  // namespace dafmm::shapes
