#include "background/background.hpp"

#include "background/bloch_sources.hpp"
#include "background/plane_waves.hpp"
#include "background/point_fields.hpp"
#include "background/smooth_part.hpp"
#include "numerics/error.hpp"
#include "tuning/layers.hpp"
#include "tuning/periods.hpp"

namespace dafmm::background {

Background::Background(Wavenumber kappa, std::span<const Layer> layers, const Rectangle& domain, bool is_te,
                       const Bloch& bloch)
    : free_(kappa) {
  if (layers.empty() && !bloch) return;
  const auto stack = std::make_shared<Stack>(kappa, layers, domain, is_te, bloch != nullptr);
  if (!layers.empty()) stack_ = stack;
  if (!bloch) return;
  const double waves =
      stack->band() / tuning::band_margin * std::max(domain.width(), domain.height()) / (2 * pi);
  if (waves > tuning::widest_period)
    throw InputError(text("the domain spans ", waves, " wavelengths, and with a period the limit is ",
                          tuning::widest_period));
  if (domain.height() > tuning::tallest_period * domain.width())
    throw InputError(text("the domain is ", domain.height() / domain.width(),
                          " periods high, and the limit is ", tuning::tallest_period,
                          "; put several periods into one"));
  period_ = std::make_shared<Period>(domain, stack, bloch);
}

std::vector<Image> Background::images(Point point) const {
  if (!stack_) return copies(point);
  std::vector<Image> all;
  for (const Image& copy : copies(point)) {
    for (const Image& image : stack_->images(copy.position))
      all.push_back({image.position, image.weight, copy.copy});
  }
  return all;
}

bool Background::is_crossed_by(const Square& box) const {
  if (!stack_) return false;
  // Far from the origin, an edge is rounded by more than a small box would allow.
  const double reach = box.half_width * (1 - 1e-9) - 1e-14 * std::abs(box.centre.y);
  const auto [floor, roof] = stack_->home_slab().faces;
  return std::min(std::abs(box.centre.y - floor), std::abs(box.centre.y - roof)) < reach;
}

void Background::check(const Source& source, const char* role) const {
  const bool is_receiver = std::string_view(role) == "receivers";
  if (std::holds_alternative<Order>(source) && !(period_ && is_receiver))
    throw InputError(name_of(source) +
                     (period_ ? " can only be a receiver; send a plane wave instead" : " needs a period"));
  if (std::holds_alternative<FarField>(source) && period_) throw InputError(no_far_field);
  if (period_ && is_receiver && !std::holds_alternative<Order>(source) && singular_points(source).empty())
    throw InputError(name_of(source) + " cannot be a receiver with a period; use orders or points");
  if (!stack_) return;
  for (const Point point : singular_points(source)) {
    if (stack_->slab_at(point.y) >= 0) continue;
    const bool is_below = point.y < stack_->home_slab().faces[0];
    throw InputError(text("among the ", role, ", the point (", point.x, ", ", point.y,
                          ") lies behind the wall at y = ",
                          is_below ? stack_->slabs().front().faces[0] : stack_->slabs().back().faces[1]));
  }
  const std::optional<double> angle = angle_of(source);
  if (!angle || std::holds_alternative<FarField>(source)) return;
  const Slab* origin = origin_of(*stack_, *angle);
  const char* fault =
      std::abs(std::sin(*angle)) < 1e-12 ? " runs along the layers, and so comes from neither side"
      : origin == nullptr                ? " comes from behind a wall"
      : origin->absorbs()                ? " comes from a half-plane that absorbs, where it would be infinite"
                                         : nullptr;
  if (fault != nullptr) throw InputError(name_of(source) + fault);
}

Matrix Background::incident_fields(std::span<const Source> sources, std::span<const Point> points) const {
  if (is_open()) return free_fields(free_, sources, points);
  Matrix fields = Matrix::Zero(std::ssize(points), std::ssize(sources));
  if (period_) {
    for (Index k = 0; k < fields.cols(); ++k) {
      const PointArray source = in_period(*period_, sources[k]);
      const BlochScope scope(period_, source.periodic->bloch);
      add_wave_fields(*period_, waves_of(source), points, fields.col(k));
      for (std::size_t i = 0; i < source.positions.size(); ++i)
        add_row_field(*period_, source.positions[i], source.weights[i], points, fields.col(k));
    }
    return fields;
  }
  for (Index k = 0; k < fields.cols() && !points.empty(); ++k) {
    if (std::holds_alternative<FieldFunction>(sources[k]))
      fields.col(k) = free_fields(free_, sources.subspan(k, 1), points);
    else
      add_plane_field(*stack_, sources[k], points, fields.col(k));
  }
  add_charge_fields(*stack_, Charges(sources), points, fields);
  return fields;
}

Sources Background::plain_parts(std::span<const Source> sources) const {
  Sources parts(sources.begin(), sources.end());
  for (Source& part : parts) {
    if (const auto* far = std::get_if<FarField>(&part)) part = partner(free_, *far);
    if (is_open() || std::holds_alternative<FieldFunction>(part)) continue;
    const Charges charges({&part, 1});
    PointArray all{{}, {}, is_line(part)};
    for (std::size_t k = 0; k < charges.positions.size(); ++k) {
      for (const Image& image : images(charges.positions[k])) {
        all.positions.push_back(image.position);
        all.weights.push_back(charges.weights[k] * image.weight * phase(image));
      }
    }
    part = std::move(all);
  }
  return parts;
}

double Background::intensity(const PlaneWave& wave) const {
  if (!stack_) return 1;
  const Slab& origin = *origin_of(*stack_, wave.angle);
  return origin.a.real() * origin.wavenumber() / free_.kappa;
}

double Background::wave_growth(const Source& source, const Square& box) const {
  if (stack_) return 0;
  const auto upstream = [&](Point along, Point origin) {
    const Point from = origin - box.centre;
    return free_.kappa.decay() *
           (along.x * from.x + along.y * from.y + box.half_width * (std::abs(along.x) + std::abs(along.y)));
  };
  return std::visit(Overloads{[&](const PlaneWave& wave) { return upstream(direction(wave.angle), {}); },
                              [&](const FarField& far) { return wave_growth(partner(free_, far), box); },
                              [&](const Beam& beam) { return upstream(direction(beam.angle), beam.focus); },
                              [](const auto&) { return 0.0; }},
                    source);
}

double Background::size_in(const Source& source, const Square& box) const {
  if (const auto* wave = std::get_if<PlaneWave>(&source))
    return std::abs(wave->amplitude) * std::exp(wave_growth(source, box));
  if (std::holds_alternative<Beam>(source)) return std::exp(wave_growth(source, box));
  if (stack_ && std::holds_alternative<FarField>(source)) return std::abs(free_.far_factor());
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
