#include "background/free_fields.hpp"

#include <array>

#include "numerics/error.hpp"
#include "numerics/legendre.hpp"
#include "numerics/simd.hpp"

namespace dafmm::background {
namespace {

DAFMM_INLINE void add_multiple(Index count, Complex factor, const Complex* __restrict values,
                               Complex* __restrict sums) {
  for (Index i = 0; i < count; ++i) sums[i] += factor * values[i];
}

/// The wave vector has the length |kappa|.
void plane_wave(const FreeSpace& green, Point wave_vector, std::span<const Point> points, Complex* field) {
  std::array<double, 512> phases;
  for (std::size_t first = 0; first < points.size(); first += phases.size()) {
    const std::size_t count = std::min(phases.size(), points.size() - first);
    for (std::size_t k = 0; k < count; ++k)
      phases[k] = wave_vector.x * points[first + k].x + wave_vector.y * points[first + k].y;
    green.phasors(std::span(phases).first(count), field + first);
  }
}

/// Integrates the spectrum with panels that follow the phase at the farthest of the points.
void beam_field(const FreeSpace& green, const Beam& beam, std::span<const Point> points, Complex* field) {
  const BeamSpectrum spectrum(green.kappa, beam);
  const double widest = spectrum.widest;
  const Point along = direction(beam.angle);
  std::vector<Point> offsets;
  double turning = 0;
  for (const Point point : points) {
    const Point from = green.kappa * (point - beam.focus);
    offsets.push_back({from.x * along.x + from.y * along.y, from.y * along.x - from.x * along.y});
    turning = std::max(turning, std::abs(offsets.back().x) * std::sin(widest) + std::abs(offsets.back().y));
  }
  // 32 nodes integrate 30 radians on either side of their centre to rounding.
  const Rule& rule = gauss_rule(32);
  const double panels = std::ceil(2 + widest * turning / 30);
  if (panels > 1e6) throw InputError("a point lies millions of wavelengths from the focus of a beam");
  Eigen::Map<Vector> sum(field, std::ssize(points));
  Vector wave(sum.size());
  sum.setZero();
  for (int panel = 0; panel < panels; ++panel) {
    for (std::size_t k = 0; k < rule.nodes.size(); ++k) {
      const double angle = widest * ((2 * panel + 1 + rule.nodes[k]) / panels - 1);
      plane_wave(green, direction(angle), offsets, wave.data());
      sum += widest / panels * rule.weights[k] * spectrum(angle) * wave;
    }
  }
}

void fill(const FreeSpace& green, const Source& source, std::span<const Point> points, MatrixView field) {
  const auto for_wave = [&](const PlaneWave& wave) {
    plane_wave(green, green.kappa * direction(wave.angle), points, field.data());
    if (wave.amplitude != 1.0) field *= wave.amplitude;
  };
  const auto for_array = [&](const PointArray& array) {
    field.setZero();
    thread_local Matrix part;
    part.resize(field.rows(), 1);
    for (std::size_t k = 0; k < array.positions.size(); ++k) {
      green.block(points, {&array.positions[k], 1}, part);
      vectorised<add_multiple>(part.rows(), array.weights[k], part.data(), field.data());
    }
  };
  const auto for_beam = [&](const Beam& beam) {
    constexpr std::size_t chunk = 512;
    for (std::size_t first = 0; first < points.size(); first += chunk)
      beam_field(green, beam, points.subspan(first, std::min(chunk, points.size() - first)),
                 field.data() + first);
  };
  const auto for_function = [&](const FieldFunction& function) {
    field.setZero();
    if (!points.empty()) function(green.kappa, points, {field.data(), points.size()});
    if (!field.allFinite()) throw InputError("the incident field from the callback is not finite");
  };
  const auto for_point = [&](const PointSource& point) { green.block(points, {&point.position, 1}, field); };
  std::visit(
      Overloads{for_wave, for_point, for_array, for_beam, for_function,
                [&](const FarField& far) { for_wave(partner(green, far)); },
                [](const auto&) { throw std::logic_error("a port or an order has no field of its own"); }},
      source);
  if (!green.kappa.is_real() && !field.allFinite())
    throw InputError(
        text(name_of(source), " overflows: the background absorbs, so it grows towards where it comes from"));
}

}  // namespace

Matrix free_fields(const FreeSpace& green, std::span<const Source> sources, std::span<const Point> points) {
  Matrix values(points.size(), sources.size());
  for (Index k = 0; k < values.cols(); ++k) fill(green, sources[k], points, values.middleCols(k, 1));
  return values;
}

Matrix free_fields(const FreeSpace& green, std::span<const Source> sources, std::span<const Index> chosen,
                   std::span<const Point> points) {
  Matrix values(points.size(), chosen.size());
  for (Index k = 0; k < values.cols(); ++k) fill(green, sources[chosen[k]], points, values.middleCols(k, 1));
  return values;
}

}  // namespace dafmm::background
