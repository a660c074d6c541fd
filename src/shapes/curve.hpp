// A straight segment or an arc of an ellipse, by a parameter from -1 to 1.
#pragma once

#include <array>

#include "numerics/types.hpp"

namespace dafmm::shapes {

/// At most two.
template <class Value>
struct Few {
  void push_back(Value value) { values[count++] = value; }
  const Value* begin() const { return values.data(); }
  const Value* end() const { return values.data() + count; }

  std::array<Value, 2> values{};
  int count = 0;
};

/// Its normal points to the right, which is outwards on an ellipse.
struct Curve {
  static Curve segment(Point from, Point to) { return {0.5 * (from + to), 0.5 * (to - from)}; }
  static Curve ellipse(Point centre, double first, double second, double angle);

  bool is_straight() const { return half_sweep == 0; }
  double angle_at(double t) const { return middle + half_sweep * t; }
  Point at(double t) const;
  Point velocity(double t) const;
  Point normal(double t) const;
  /// Infinite if it is straight.
  double curvature_radius(double t) const;
  /// To a few digits.
  double length() const;
  Rectangle bounds() const;

  Curve part(double from, double to) const;
  /// In the horizontal line at this height. It runs the same way, so its normal is the opposite image.
  Curve mirrored(double height) const;

  /// The complex parameters, up to conjugation, at which the distance from the point vanishes. A field from
  /// there is analytic along the curve as far as these.
  Few<Complex> preimages(Point point) const;
  /// Those at which the speed vanishes.
  Few<Complex> foci() const;
  /// The parameter of the nearest point. It is rough if that is far away.
  double nearest(Point point) const;
  double distance(Point point) const { return dafmm::length(point - at(nearest(point))); }
  /// The parameters at which x (axis 0) or y takes a value, and at which it turns back.
  Few<double> crossings(int axis, double value) const;
  Few<double> turns(int axis) const;

  Point centre;
  Point first;  ///< Half of a segment, or the first half-axis.
  Point second{};
  double middle = 0;  ///< The eccentric angle at t = 0.
  double half_sweep = 0;
};

/// Of the ellipse through `t` with the foci -1 and 1: the factor by which Legendre coefficients fall with
/// each degree, if the nearest singularity lies there.
inline double convergence_rate(Complex t) {
  const double axis = (std::sqrt(std::norm(t - 1.0)) + std::sqrt(std::norm(t + 1.0))) / 2;
  return axis + std::sqrt(std::max(0.0, axis * axis - 1));
}

}  // namespace dafmm::shapes
