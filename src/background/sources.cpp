#include "background/sources.hpp"

#include "numerics/error.hpp"

namespace dafmm::background {
namespace {

double degrees(double angle) { return angle < 0 ? angle * 180 / pi + 360 : angle * 180 / pi; }
std::string place(Point point) { return text("(", point.x, ", ", point.y, ")"); }

}  // namespace

BeamSpectrum::BeamSpectrum(double kappa, const Beam& beam)
    : size(kappa * beam.waist / 2), widest(std::asin(std::min(1.0, 6 / size))) {}

double BeamSpectrum::operator()(double angle) const {
  return size / (std::sqrt(pi) * std::erf(size)) * std::cos(angle) *
         std::exp(-std::pow(size * std::sin(angle), 2));
}

std::optional<double> angle_of(const Source& source) {
  if (const auto* wave = std::get_if<PlaneWave>(&source)) return wave->angle;
  if (const auto* beam = std::get_if<Beam>(&source)) return beam->angle;
  if (const auto* far = std::get_if<FarField>(&source)) return far->angle;
  return std::nullopt;
}

const BlochParts* bloch_parts(const Source& source) {
  const auto* array = std::get_if<PointArray>(&source);
  return array != nullptr ? array->periodic.get() : nullptr;
}

std::span<const OrderWave> waves_of(const Source& source) {
  return bloch_parts(source) != nullptr ? bloch_parts(source)->waves : std::span<const OrderWave>();
}

Index same_phase(std::span<const Source> sources) {
  return std::find_if(sources.begin(), sources.end(),
                      [&](const Source& source) {
                        return bloch_parts(source) != nullptr &&
                               bloch_parts(source)->bloch != bloch_parts(sources.front())->bloch;
                      }) -
         sources.begin();
}

Index longest_run(std::span<const Source> sources) {
  Index longest = 0;
  for (Index count = 0; !sources.empty(); sources = sources.subspan(count))
    longest = std::max(longest, count = same_phase(sources));
  return longest;
}

std::span<const Point> singular_points(const Source& source) {
  if (const auto* point = std::get_if<PointSource>(&source)) return {&point->position, 1};
  if (const auto* array = std::get_if<PointArray>(&source)) return array->positions;
  return {};
}

std::vector<Point> singular_points(std::span<const Source> sources) {
  std::vector<Point> points;
  for (const Source& source : sources) {
    if (is_line(source)) continue;
    for (const Point point : singular_points(source)) points.push_back(point);
  }
  return points;
}

bool is_line(const Source& source) {
  const auto* array = std::get_if<PointArray>(&source);
  return array != nullptr && array->is_line;
}

std::vector<Rectangle> lines_of(std::span<const Source> sources) {
  std::vector<Rectangle> lines;
  for (const Source& source : sources) {
    if (is_line(source)) lines.push_back(bounds_of(singular_points(source)));
  }
  return lines;
}

bool is_near(const Source& source, const Square& box, double reach) {
  const std::span<const Point> points = singular_points(source);
  return std::holds_alternative<FieldFunction>(source) ||
         std::any_of(points.begin(), points.end(),
                     [&](Point point) { return max_norm(point - box.centre) < reach * box.half_width; });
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
    std::visit(Overloads{[&](const PlaneWave& wave) {
                           add({wave.angle, wave.amplitude.real(), wave.amplitude.imag()});
                         },
                         [&](const FarField& far) { add({far.angle}); },
                         [&](const Port& port) {
                           add({1.0 * port.side, 1.0 * port.mode});
                         },
                         [&](const Order& order) {
                           add({order.is_reflected ? 1.0 : 0.0, 1.0 * order.number});
                         },
                         [&](const Beam& beam) {
                           add({beam.focus.x, beam.focus.y, beam.angle, beam.waist});
                         },
                         [&](const PointArray& array) {
                           for (const Complex weight : array.weights) add({weight.real(), weight.imag()});
                           if (array.periodic) add({array.periodic->bloch});
                           for (const OrderWave& wave : waves_of(array))
                             add({wave.along, 1.0 * wave.from, wave.strength.real(), wave.strength.imag()});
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
            if (array.periodic) return array.periodic->name;
            if (array.positions.empty()) return text("an empty array");
            return text(array.is_line ? "the port" : "the array", " that starts at ",
                        place(array.positions.front()));
          },
          [](const Beam& beam) { return text("the beam with its focus at ", place(beam.focus)); },
          [](const FarField& far) { return text("the far field at ", degrees(far.angle), " degrees"); },
          [](const Port&) { return text("a port"); },
          [](const Order& order) {
            return text("the ", order.is_reflected ? "reflected" : "transmitted", " order ", order.number);
          },
          [](const FieldFunction&) { return text("a field from a callback"); }},
      source);
}

}  // namespace dafmm::background
