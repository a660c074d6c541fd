#include "fields/sources.hpp"

#include <array>

#include "numerics/error.hpp"
#include "numerics/hankel.hpp"
#include "numerics/legendre.hpp"

namespace dafmm::fields {
namespace {

/// The wave vector has the length |kappa|, and `angle` is that of kappa.
void plane_wave(Point wave_vector, double angle, std::span<const Point> points, Complex* field) {
  std::array<double, 512> phases;
  for (std::size_t first = 0; first < points.size(); first += phases.size()) {
    const std::size_t count = std::min(phases.size(), points.size() - first);
    for (std::size_t k = 0; k < count; ++k)
      phases[k] = wave_vector.x * points[first + k].x + wave_vector.y * points[first + k].y;
    wave_phasors(std::span(phases).first(count), angle, field + first);
  }
}

template <class... Cases>
struct Overloads : Cases... {
  using Cases::operator()...;
};
template <class... Cases>
Overloads(Cases...) -> Overloads<Cases...>;

Point direction(double angle) { return {std::cos(angle), std::sin(angle)}; }

/// Integrates the spectrum with panels that follow the phase at the farthest of the points.
void beam_field(const Beam& beam, Wavenumber kappa, std::span<const Point> points, Complex* field) {
  // The spectrum is exp(-(size sin t)^2), which is below rounding from 6 on.
  const double size = kappa * beam.waist / 2;
  const double widest = std::asin(std::min(1.0, 6 / size));
  const Point along = direction(beam.angle);
  std::vector<Point> offsets;
  double turning = 0;
  for (const Point point : points) {
    const Point from = kappa * (point - beam.focus);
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
      plane_wave(direction(angle), kappa.angle(), offsets, wave.data());
      sum += weight * wave;
      at_focus += weight;
    }
  }
  sum /= at_focus;
}

void fill(const Source& source, Wavenumber kappa, std::span<const Point> points, MatrixView field) {
  const auto for_function = [&](const FieldFunction& function) {
    field.setZero();
    if (!points.empty()) function(kappa, points, {field.data(), points.size()});
    if (!field.allFinite()) throw InputError("the incident field from the callback is not finite");
  };
  const auto for_beam = [&](const Beam& beam) {
    constexpr std::size_t chunk = 512;
    for (std::size_t first = 0; first < points.size(); first += chunk)
      beam_field(beam, kappa, points.subspan(first, std::min(chunk, points.size() - first)),
                 field.data() + first);
  };
  std::visit(Overloads{[&](const PlaneWave& wave) {
                         plane_wave(kappa * direction(wave.angle), kappa.angle(), points, field.data());
                       },
                       [&](const PointSource& point) {
                         green_block(kappa, points, {&point.position, 1}, field);
                       },
                       [&](const PointArray& array) {
                         field.setZero();
                         for (std::size_t k = 0; k < array.positions.size(); ++k)
                           field += array.weights[k] * green_matrix(kappa, points, {&array.positions[k], 1});
                       },
                       [&](const FarField& far) {
                         plane_wave(-kappa * direction(far.angle), kappa.angle(), points, field.data());
                         field *= far_field_factor(kappa);
                       },
                       for_beam, for_function},
             source);
  if (!kappa.is_real() && !field.allFinite())
    throw InputError(
        text(name_of(source), " overflows: the background absorbs, so it grows towards where it comes from"));
}

double degrees(double angle) { return angle < 0 ? angle * 180 / pi + 360 : angle * 180 / pi; }
std::string place(Point point) { return text("(", point.x, ", ", point.y, ")"); }

}  // namespace

Matrix incident_fields(std::span<const Source> sources, Wavenumber kappa, std::span<const Point> points) {
  Matrix values(points.size(), sources.size());
  for (Index k = 0; k < values.cols(); ++k) fill(sources[k], kappa, points, values.middleCols(k, 1));
  return values;
}

Matrix incident_fields(std::span<const Source> sources, std::span<const Index> chosen, Wavenumber kappa,
                       std::span<const Point> points) {
  Matrix values(points.size(), chosen.size());
  for (Index k = 0; k < values.cols(); ++k) fill(sources[chosen[k]], kappa, points, values.middleCols(k, 1));
  return values;
}

std::span<const Point> singular_points(const Source& source) {
  if (const auto* point = std::get_if<PointSource>(&source)) return {&point->position, 1};
  if (const auto* array = std::get_if<PointArray>(&source)) return array->positions;
  return {};
}

std::vector<Point> singular_points(std::span<const Source> sources) {
  std::vector<Point> points;
  for (const Source& source : sources) {
    for (const Point point : singular_points(source)) points.push_back(point);
  }
  return points;
}

bool is_near(const Source& source, const Square& box, double reach) {
  const std::span<const Point> points = singular_points(source);
  return std::holds_alternative<FieldFunction>(source) ||
         std::any_of(points.begin(), points.end(),
                     [&](Point point) { return max_norm(point - box.centre) < reach * box.half_width; });
}

double wave_growth(const Source& source, Wavenumber kappa, const Square& box) {
  const auto upstream = [&](Point along, Point origin) {
    const Point from = origin - box.centre;
    return kappa.decay() *
           (along.x * from.x + along.y * from.y + box.half_width * (std::abs(along.x) + std::abs(along.y)));
  };
  return std::visit(Overloads{[&](const PlaneWave& wave) { return upstream(direction(wave.angle), {}); },
                              [&](const FarField& far) { return upstream(-1 * direction(far.angle), {}); },
                              [&](const Beam& beam) { return upstream(direction(beam.angle), beam.focus); },
                              [](const auto&) { return 0.0; }},
                    source);
}

double size_in(const Source& source, Wavenumber kappa, const Square& box) {
  if (std::holds_alternative<PlaneWave>(source) || std::holds_alternative<Beam>(source))
    return std::exp(wave_growth(source, kappa, box));
  const std::span<const Point> points = singular_points(source);
  if (points.empty()) {
    std::vector<Point> samples;
    for (const double y : {-0.8, -0.4, 0.0, 0.4, 0.8}) {
      for (const double x : {-0.8, -0.4, 0.0, 0.4, 0.8}) samples.push_back(box.at({x, y}));
    }
    return incident_fields({&source, 1}, kappa, samples).cwiseAbs().maxCoeff();
  }
  const auto* array = std::get_if<PointArray>(&source);
  double sum = 0;
  for (std::size_t k = 0; k < points.size(); ++k) {
    // The lower of G's two asymptotic forms.
    const double gap = std::max(0.0, max_norm(points[k] - box.centre) - box.half_width);
    const double radians = kappa * std::max(gap, box.half_width / 3);
    sum += (array != nullptr ? std::abs(array->weights[k]) : 1) * std::exp(-kappa.decay() * gap) *
           std::min(1 / std::sqrt(8 * pi * radians), 0.25 + std::abs(std::log(radians)) / (2 * pi));
  }
  return sum;
}

bool are_same(std::span<const Source> some, std::span<const Source> others) {
  const auto is_function = [](const Source& source) { return std::holds_alternative<FieldFunction>(source); };
  return std::none_of(some.begin(), some.end(), is_function) && numbers_of(some) == numbers_of(others);
}

std::vector<double> numbers_of(std::span<const Source> sources) {
  std::vector<double> numbers;
  const auto add = [&](std::initializer_list<double> more) { numbers.insert(numbers.end(), more); };
  for (const Source& source : sources) {
    add({static_cast<double>(source.index()), static_cast<double>(singular_points(source).size())});
    for (const Point point : singular_points(source)) add({point.x, point.y});
    std::visit(Overloads{[&](const PlaneWave& wave) { add({wave.angle}); },
                         [&](const FarField& far) { add({far.angle}); },
                         [&](const Beam& beam) {
                           add({beam.focus.x, beam.focus.y, beam.angle, beam.waist});
                         },
                         [&](const PointArray& array) {
                           for (const Complex weight : array.weights) add({weight.real(), weight.imag()});
                         },
                         [](const auto&) {}},
               source);
  }
  return numbers;
}

std::string name_of(const Source& source) {
  return std::visit(
      Overloads{
          [](const PlaneWave& wave) { return text("the plane wave at ", degrees(wave.angle), " degrees"); },
          [](const PointSource& point) { return text("the point source at ", place(point.position)); },
          [](const PointArray& array) {
            return text("the array that starts at ", place(array.positions.front()));
          },
          [](const Beam& beam) { return text("the beam with its focus at ", place(beam.focus)); },
          [](const FarField& far) { return text("the far field at ", degrees(far.angle), " degrees"); },
          [](const FieldFunction&) { return text("a field from a callback"); }},
      source);
}

}  // namespace dafmm::fields
