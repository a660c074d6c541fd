#include "scattering/incident.hpp"

#include <vector>

#include "numerics/hankel.hpp"

namespace dafmm::scattering {

Vector incident_field(const Incident& incident, double kappa, std::span<const Point> points) {
  if (const auto* source = std::get_if<PointSource>(&incident))
    return green_matrix(kappa, points, {&source->position, 1});
  const double angle = radians(std::get<PlaneWave>(incident).degrees);
  const Point wave = kappa * Point{std::cos(angle), std::sin(angle)};
  std::vector<double> phases;
  phases.reserve(points.size());
  for (const Point point : points) phases.push_back(wave.x * point.x + wave.y * point.y);
  Vector field(points.size());
  unit_phasors(phases, field.data());
  return field;
}

}  // namespace dafmm::scattering
