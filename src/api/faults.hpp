// The rules of input that dafmm-scatter needs before the API would apply them: for all frequencies before it
// solves the first, and while it still knows a table's line. Each function returns what is wrong, as words to
// follow the name of the thing, or null.
#pragma once

#include "numerics/types.hpp"

namespace dafmm {

/// A phase loses a digit for each factor of ten in kappa times a coordinate.
inline const char* point_fault(Point point, double kappa) {
  if (!std::isfinite(point.x) || !std::isfinite(point.y)) return "is not finite";
  if (kappa * max_norm(point) <= 1e14) return nullptr;
  return "lies so far out that no digit of the phase is left: kappa times a coordinate exceeds 1e14";
}

inline const char* rectangle_fault(const Rectangle& box, double kappa) {
  for (const Point corner : {Point{box.xmin, box.ymin}, Point{box.xmax, box.ymax}}) {
    if (const char* fault = point_fault(corner, kappa)) return fault;
  }
  const double narrowest = std::min(box.width(), box.height());
  const double farthest = std::max({-box.xmin, box.xmax, -box.ymin, box.ymax});
  if (narrowest <= 0)
    return "is reversed or empty: it reads xmin, xmax, ymin, ymax, with xmin < xmax and ymin < ymax";
  if (farthest <= 1e30 && narrowest >= std::max(1e-30, 1e-12 * farthest)) return nullptr;
  return "is too small, too large or too far from the origin for double precision";
}

inline const char* waist_fault(double waist) {
  return waist > 0 && std::isfinite(waist) ? nullptr : "must be positive and finite";
}

}  // namespace dafmm
