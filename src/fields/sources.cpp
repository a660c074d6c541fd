#include "fields/sources.hpp"

#include <array>

#include "numerics/error.hpp"
#include "numerics/hankel.hpp"

namespace dafmm::fields {
namespace {

void plane_wave(Point wave_vector, std::span<const Point> points, Complex* field) {
  std::array<double, 512> phases;
  for (std::size_t first = 0; first < points.size(); first += phases.size()) {
    const std::size_t count = std::min(phases.size(), points.size() - first);
    for (std::size_t k = 0; k < count; ++k)
      phases[k] = wave_vector.x * points[first + k].x + wave_vector.y * points[first + k].y;
    unit_phasors(std::span(phases).first(count), field + first);
  }
}

}  // namespace

Matrix incident_fields(std::span<const Source> sources, double kappa, std::span<const Point> points) {
  Matrix values(points.size(), sources.size());
  for (Index k = 0; k < values.cols(); ++k) {
    if (const auto* wave = std::get_if<PlaneWave>(&sources[k]))
      plane_wave(kappa * Point{std::cos(wave->angle), std::sin(wave->angle)}, points, values.col(k).data());
    else
      green_block(kappa, points, {&std::get<PointSource>(sources[k]).position, 1}, values.middleCols(k, 1));
  }
  return values;
}

std::vector<Point> singular_points(std::span<const Source> sources) {
  std::vector<Point> points;
  for (const Source& source : sources) {
    if (const auto* point = std::get_if<PointSource>(&source)) points.push_back(point->position);
  }
  return points;
}

std::vector<double> numbers_of(std::span<const Source> sources) {
  std::vector<double> numbers;
  for (const Source& source : sources) {
    numbers.push_back(static_cast<double>(source.index()));
    if (const auto* point = std::get_if<PointSource>(&source))
      numbers.insert(numbers.end(), {point->position.x, point->position.y});
    else
      numbers.push_back(std::get<PlaneWave>(source).angle);
  }
  return numbers;
}

std::string name_of(const Source& source) {
  if (const auto* point = std::get_if<PointSource>(&source))
    return text("the point source at (", point->position.x, ", ", point->position.y, ")");
  const double degrees = std::get<PlaneWave>(source).angle * 180 / pi;
  return text("the plane wave at ", degrees < 0 ? degrees + 360 : degrees, " degrees");
}

}  // namespace dafmm::fields
