// Incident fields.
#pragma once

#include <span>
#include <variant>

#include "numerics/matrix.hpp"

namespace dafmm::scattering {

/// exp(i kappa (x cos a + y sin a)).
struct PlaneWave {
  double degrees = 0;
};

/// G(., position), which counts as zero at the position itself.
struct PointSource {
  Point position;
};

using Incident = std::variant<PlaneWave, PointSource>;

Vector incident_field(const Incident& incident, double kappa, std::span<const Point> points);

inline double radians(double degrees) { return std::remainder(degrees, 360) * pi / 180; }

}  // namespace dafmm::scattering
