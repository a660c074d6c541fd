#include "scattering/incident.hpp"

#include <array>

#include "numerics/hankel.hpp"

namespace dafmm::scattering {

Vector incident_field(const Incident& incident, double kappa, std::span<const Point> points) {
  if (const auto* source = std::get_if<PointSource>(&incident))
    return green_matrix(kappa, points, {&source->position, 1});
  const double angle = radians(std::get<PlaneWave>(incident).degrees);
  const Point wave = kappa * Point{std::cos(angle), std::sin(angle)};
  Vector field(points.size());
  std::array<double, 512> phases;
  for (std::size_t first = 0; first < points.size(); first += phases.size()) {
    const std::size_t count = std::min(phases.size(), points.size() - first);
    for (std::size_t k = 0; k < count; ++k)
      phases[k] = wave.x * points[first + k].x + wave.y * points[first + k].y;
    unit_phasors(std::span(phases).first(count), field.data() + first);
  }
  return field;
}

}  // namespace dafmm::scattering
