// Where two curves cross or touch.
#pragma once

#include "shapes/curve.hpp"

namespace dafmm::shapes {

/// About the distance of a point from a whole ellipse, if that is small. It is negative inside.
double signed_gap(const Curve& ellipse, Point point);

/// Whether two whole ellipses are one, to within `slack`.
bool coincide(const Curve& one, const Curve& other, double slack);

/// Of segments and whole ellipses that do not coincide. What comes within `slack` touches, and segments that
/// overlap do so at their ends.
std::vector<Point> contacts(const Curve& one, const Curve& other, double slack);

}  // namespace dafmm::shapes
