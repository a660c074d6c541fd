#include "background/bloch_sources.hpp"

#include "background/plane_waves.hpp"
#include "numerics/error.hpp"

namespace dafmm::background {
namespace {

int outer_slab(const Stack& stack, int side) { return side * (static_cast<int>(stack.slabs().size()) - 1); }

/// The amplitude of the part of a wave that leaves on this side.
Complex leaving_part(const Period& period, const OrderGreen& green, const OrderWave& wave, int side) {
  const int number = outer_slab(period.stack(), side);
  const Slab& slab = period.stack().slabs()[number];
  const double sign = 2 * side - 1;
  const double edge = number != period.stack().home() ? slab.faces[1 - side]
                      : side == 0                     ? period.cell().ymin
                                                      : period.cell().ymax;
  const double y = edge + sign / period.stack().band();
  const Complex rate = Complex(0, sign) * green.across(number);
  const OrderGreen::Pair pair = wave.profile(green, y, false);
  return (wave.from == side ? (pair[0] + pair[1] / (rate * slab.a)) / 2.0 : pair[0]) * std::exp(-rate * y);
}

bool is_same_order(const Period& period, double along, double other) {
  return std::abs(along - other) * period.length() < pi;
}

}  // namespace

double bloch_of(const Period& period, const Source& source, std::optional<double> phase) {
  if (const auto* wave = std::get_if<PlaneWave>(&source)) {
    const Slab& origin = *origin_of(period.stack(), wave->angle);
    const double along = origin.wavenumber().value().real() * std::cos(wave->angle);
    if (origin.absorbs() && std::abs(std::cos(wave->angle)) > 1e-14)
      throw InputError(name_of(source) +
                       " grows along x in a background that absorbs, so it has no Bloch phase; with a period "
                       "it must then run along y");
    if (origin.square == along * along)
      throw InputError(name_of(source) + " runs along the period, and so comes from neither side");
    // The cosine of a right angle is not quite zero, and would part the orders n and -n.
    return std::abs(std::cos(wave->angle)) > 1e-15 ? along : 0;
  }
  if (singular_points(source).empty())
    throw InputError(
        name_of(source) +
        " has no Bloch phase, so it cannot be a source with a period; use plane waves or points");
  if (!phase) throw InputError(name_of(source) + " repeats with the period, and so needs a Bloch phase");
  return *phase / period.length();
}

PointArray source_of(double bloch, std::vector<OrderWave> waves, std::string name) {
  return {{}, {}, false, std::make_shared<BlochParts>(BlochParts{bloch, std::move(name), std::move(waves)})};
}

PointArray in_period(const Period& period, const Source& source) {
  const auto* array = std::get_if<PointArray>(&source);
  if (array != nullptr && array->periodic) return *array;
  BlochParts parts{period.bloch(), name_of(source)};
  PointArray own;
  for (const Point point : singular_points(source)) {
    const Image image = period.wrapped(point);
    own.weights.push_back(period.phase(image.copy) *
                          (array != nullptr ? array->weights[own.weights.size()] : 1));
    own.positions.push_back(image.position);
  }
  if (const auto* wave = std::get_if<PlaneWave>(&source)) {
    parts.side = std::sin(wave->angle) > 0 ? 0 : 1;
    const int slab = outer_slab(period.stack(), parts.side);
    const Complex flux = period.stack().slabs()[slab].a * period.order(parts.bloch).across(slab);
    parts.waves.push_back({parts.bloch, parts.side, Complex(0, -2) * flux * wave->amplitude});
    // Beside a background that absorbs, all clear layers have an a of one phase.
    parts.power = std::abs(flux) * std::norm(wave->amplitude);
  }
  own.periodic = std::make_shared<BlochParts>(std::move(parts));
  return own;
}

void add_wave_fields(const Period& period, std::span<const OrderWave> waves, std::span<const Point> points,
                     Eigen::Ref<Vector> field) {
  for (const OrderWave& wave : waves) {
    const OrderGreen green = period.order(wave.along);
    Complex profile;
    for (std::size_t k = 0; k < points.size(); ++k) {
      if (k == 0 || points[k].y != points[k - 1].y) profile = wave.profile(green, points[k].y, false)[0];
      field[static_cast<Index>(k)] += profile * std::polar(1.0, wave.along * points[k].x);
    }
  }
}

std::vector<double> held_orders(const Period& period) {
  std::vector<double> held;
  const auto [first, last] = period.orders_within(period.stack().band());
  for (Index number = first; number <= last; ++number) {
    if (period.order(period.along(number)).is_held()) held.push_back(period.along(number));
  }
  return held;
}

Complex sheet_moment(const Period& period, const PointArray& source, double along) {
  const OrderGreen green = period.order(along);
  Complex sum = 0;
  for (std::size_t k = 0; k < source.positions.size(); ++k) {
    const auto [x, y] = source.positions[k];
    sum += source.weights[k] * green.sheet(y)[0] * std::polar(1.0, -along * x);
  }
  for (const OrderWave& wave : waves_of(source)) {
    if (wave.from != OrderWave::sheet && is_same_order(period, wave.along, along))
      sum +=
          period.length() * leaving_part(period, green, {along, OrderWave::sheet, wave.strength}, wave.from);
  }
  return sum;
}

Source bare(const Source& source) {
  const auto* array = std::get_if<PointArray>(&source);
  if (array == nullptr || !array->periodic || array->periodic->induced.empty()) return source;
  BlochParts parts = *array->periodic;
  parts.waves = parts.bare_waves;
  parts.induced.clear();
  return PointArray{array->positions, array->weights, false, std::make_shared<BlochParts>(std::move(parts))};
}

Diffraction::Diffraction(const Period& period, const PointArray& source, Order order)
    : order_(order),
      side_(order.is_reflected ? source.periodic->side : 1 - source.periodic->side),
      along_(period.along(order.number)),
      length_(period.length()),
      bloch_(period.bloch()) {
  const Stack& stack = period.stack();
  const Slab& slab = stack.slabs()[outer_slab(stack, side_)];
  if (stack.wall(side_) != 0 || slab.absorbs() || slab.square.real() <= along_ * along_) return;
  const OrderGreen green = period.order(along_);
  const double across = green.across(outer_slab(stack, side_)).real();
  angle_ = std::atan2((2 * side_ - 1) * across, along_);
  scale_ =
      std::sqrt(std::abs(slab.a) * across / source.periodic->power.value_or(stack.home_slab().wavenumber()));
  for (std::size_t k = 0; k < source.positions.size(); ++k) {
    const auto [x, y] = source.positions[k];
    direct_ += source.weights[k] * green.arrival(side_, y)[0] * std::polar(1 / length_, -along_ * x);
  }
  for (const OrderWave& wave : waves_of(source)) {
    if (is_same_order(period, wave.along, along_)) direct_ += leaving_part(period, green, wave, side_);
  }
}

PointArray Diffraction::receiver(double factor) const {
  std::vector<OrderWave> waves;
  if (travels()) waves.push_back({-along_, side_, factor / length_});
  return source_of(-bloch_, std::move(waves), name_of(order_));
}

std::vector<Diffraction> diffractions(const Period& period, const PointArray& source) {
  std::vector<Diffraction> all;
  const auto [first, last] = period.orders_within(period.stack().band());
  for (const bool is_reflected : {true, false}) {
    for (Index number = first; number <= last; ++number) {
      if (const Diffraction one(period, source, {is_reflected, number}); one.travels()) all.push_back(one);
    }
  }
  return all;
}

}  // namespace dafmm::background
