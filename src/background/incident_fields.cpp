// The fields of sources, and bounds on them.

#include <array>

#include "background/background.hpp"
#include "numerics/error.hpp"
#include "numerics/legendre.hpp"

namespace dafmm::background {
namespace {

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

Point direction(double angle) { return {std::cos(angle), std::sin(angle)}; }

/// Integrates the spectrum with panels that follow the phase at the farthest of the points.
void beam_field(const FreeSpace& green, const Beam& beam, std::span<const Point> points, Complex* field) {
  // The spectrum is exp(-(size sin t)^2), which is below rounding from 6 on.
  const double size = green.kappa * beam.waist / 2;
  const double widest = std::asin(std::min(1.0, 6 / size));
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
  double at_focus = 0;
  for (int panel = 0; panel < panels; ++panel) {
    for (std::size_t k = 0; k < rule.nodes.size(); ++k) {
      const double angle = widest * ((2 * panel + 1 + rule.nodes[k]) / panels - 1);
      const double weight =
          rule.weights[k] * std::cos(angle) * std::exp(-std::pow(size * std::sin(angle), 2));
      plane_wave(green, direction(angle), offsets, wave.data());
      sum += weight * wave;
      at_focus += weight;
    }
  }
  sum /= at_focus;
}

}  // namespace

void Background::fill(const Source& source, std::span<const Point> points, MatrixView field) const {
  const auto for_wave = [&](const PlaneWave& wave) {
    plane_wave(free_, free_.kappa * direction(wave.angle), points, field.data());
    if (wave.amplitude != 1.0) field *= wave.amplitude;
  };
  const auto for_array = [&](const PointArray& array) {
    field.setZero();
    for (std::size_t k = 0; k < array.positions.size(); ++k)
      field += array.weights[k] * free_.matrix(points, {&array.positions[k], 1});
  };
  const auto for_beam = [&](const Beam& beam) {
    constexpr std::size_t chunk = 512;
    for (std::size_t first = 0; first < points.size(); first += chunk)
      beam_field(free_, beam, points.subspan(first, std::min(chunk, points.size() - first)),
                 field.data() + first);
  };
  const auto for_function = [&](const FieldFunction& function) {
    field.setZero();
    if (!points.empty()) function(free_.kappa, points, {field.data(), points.size()});
    if (!field.allFinite()) throw InputError("the incident field from the callback is not finite");
  };
  const auto for_point = [&](const PointSource& point) { free_.block(points, {&point.position, 1}, field); };
  std::visit(Overloads{for_wave, for_point, for_array, for_beam, for_function,
                       [&](const FarField& far) { for_wave(partner(far)); }},
             source);
  if (!free_.kappa.is_real() && !field.allFinite())
    throw InputError(
        text(name_of(source), " overflows: the background absorbs, so it grows towards where it comes from"));
}

Matrix Background::incident_fields(std::span<const Source> sources, std::span<const Point> points) const {
  Matrix values(points.size(), sources.size());
  for (Index k = 0; k < values.cols(); ++k) fill(sources[k], points, values.middleCols(k, 1));
  return values;
}

Matrix Background::incident_fields(std::span<const Source> sources, std::span<const Index> chosen,
                                   std::span<const Point> points) const {
  Matrix values(points.size(), chosen.size());
  for (Index k = 0; k < values.cols(); ++k) fill(sources[chosen[k]], points, values.middleCols(k, 1));
  return values;
}

Sources Background::partners(std::span<const Source> receivers) const {
  Sources sources(receivers.begin(), receivers.end());
  for (Source& source : sources) {
    if (const auto* far = std::get_if<FarField>(&source)) source = partner(*far);
  }
  return sources;
}

double Background::wave_growth(const Source& source, const Square& box) const {
  const auto upstream = [&](Point along, Point origin) {
    const Point from = origin - box.centre;
    return free_.kappa.decay() *
           (along.x * from.x + along.y * from.y + box.half_width * (std::abs(along.x) + std::abs(along.y)));
  };
  return std::visit(Overloads{[&](const PlaneWave& wave) { return upstream(direction(wave.angle), {}); },
                              [&](const FarField& far) { return wave_growth(partner(far), box); },
                              [&](const Beam& beam) { return upstream(direction(beam.angle), beam.focus); },
                              [](const auto&) { return 0.0; }},
                    source);
}

double Background::size_in(const Source& source, const Square& box) const {
  if (const auto* wave = std::get_if<PlaneWave>(&source))
    return std::abs(wave->amplitude) * std::exp(wave_growth(source, box));
  if (std::holds_alternative<Beam>(source)) return std::exp(wave_growth(source, box));
  const std::span<const Point> points = singular_points(source);
  if (points.empty()) {
    std::vector<Point> samples;
    for (const double y : {-0.8, -0.4, 0.0, 0.4, 0.8}) {
      for (const double x : {-0.8, -0.4, 0.0, 0.4, 0.8}) samples.push_back(box.at({x, y}));
    }
    return incident_fields({&source, 1}, samples).cwiseAbs().maxCoeff();
  }
  const auto* array = std::get_if<PointArray>(&source);
  double sum = 0;
  for (std::size_t k = 0; k < points.size(); ++k) {
    // The lower of G's two asymptotic forms.
    const double gap = std::max(0.0, max_norm(points[k] - box.centre) - box.half_width);
    const double radians = free_.kappa * std::max(gap, box.half_width / 3);
    sum += (array != nullptr ? std::abs(array->weights[k]) : 1) * std::exp(-free_.kappa.decay() * gap) *
           std::min(1 / std::sqrt(8 * pi * radians), 0.25 + std::abs(std::log(radians)) / (2 * pi));
  }
  return sum;
}

}  // namespace dafmm::background
