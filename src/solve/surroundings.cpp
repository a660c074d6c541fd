#include "solve/surroundings.hpp"

#include "numerics/error.hpp"
#include "tuning/continued.hpp"

namespace dafmm::solve {
namespace {

using media::outwards;
using media::side_edges;

Vector contrast_along(const Communicator& comm, const media::Medium& contrast, int side) {
  constexpr int samples = 512;
  const Rectangle& domain = contrast.domain();
  std::vector<Point> points;
  for (int k = 0; k < samples; ++k) {
    const double share = (k + 0.5) / samples;
    points.push_back(side < 2 ? Point{domain.*side_edges[side], domain.ymin + share * domain.height()}
                              : Point{domain.xmin + share * domain.width(), domain.*side_edges[side]});
  }
  Vector values(samples);
  comm.together([&] { contrast.sample(points, {values.data(), points.size()}); });
  comm.broadcast(values.data(), values.size(), 0);
  return values;
}

/// Waves that graze an absorber are the longest across it. `heard` holds all that sends or listens.
media::Absorber absorber_for(const Vector& contrast, int side, const Rectangle& window,
                             const Rectangle& heard, const Listening& listening) {
  const double nepers = tuning::absorber_nepers(listening.tolerance / listening.excess);
  double at_normal = 0;  // The thickness for waves that meet it head on.
  double fastest = 1;
  for (const Complex q : contrast) {
    const double square = std::max(std::abs(1.0 + q), tuning::least_continued_square);
    at_normal =
        std::max(at_normal, tuning::fade_radians(q.real()) * nepers / (listening.kappa * std::sqrt(square)));
    fastest = std::min(fastest, square);
  }
  at_normal *= tuning::absorber_stretch(listening.excess);
  const double standoff = outwards(side) * (window.*side_edges[side] - heard.*side_edges[side]);
  const double spread = side < 2 ? heard.height() : heard.width();
  double cosine = tuning::steepest_design;
  for (int round = 0; round < 20; ++round) {
    const double way = 2 * standoff + at_normal / cosine;
    cosine = std::min(tuning::steepest_design, way / std::hypot(way, spread));
  }
  const double ratio = std::max(tuning::least_fade_ratio, (1 / fastest - 1) / (cosine * cosine));
  const double thickness = at_normal / cosine;
  return {thickness,
          tuning::trap_loss * std::sqrt(ratio) * nepers / (listening.kappa * thickness),
          {nepers, ratio}};
}

}  // namespace

void Surroundings::check(const Rectangle& domain) const {
  for (const background::Layer& layer : layers) {
    const int side = layer.height <= domain.ymin ? 2 : 3;
    if (!continued[side]) continue;
    throw InputError(text("the continued side ", media::side_names[side], " runs into the ",
                          layer.kind == background::Layer::material ? "interface" : "wall",
                          " at y = ", layer.height));
  }
}

void Surroundings::check(const background::Source& source) const {
  const std::optional<double> angle = background::angle_of(source);
  if (!angle) return;
  const Point from = (std::holds_alternative<background::FarField>(source) ? 1 : -1) * direction(*angle);
  const auto is_filled = [&](double part, int axis) {
    return std::abs(part) < 1e-12 || continued[2 * axis + (part > 0 ? 1 : 0)];
  };
  if (!is_filled(from.x, 0) || !is_filled(from.y, 1)) return;
  throw InputError(text(background::name_of(source),
                        " is not defined, since the medium continues for ever in its way; "
                        "use points or a port"));
}

media::ContinuationPtr plan_absorbers(const Communicator& comm, const media::Material& material,
                                      const Surroundings& surroundings, const Listening& listening) {
  if (!surroundings.has_continued()) return nullptr;
  const Rectangle& domain = material.domain();
  Rectangle window = bounds_of(listening.points, domain);
  if (const auto& asked = surroundings.window)
    window = bounds_of(std::array{Point{asked->xmin, asked->ymin}, Point{asked->xmax, asked->ymax}}, window);
  const Rectangle heard = listening.only_points ? bounds_of(listening.points) : window;
  auto plan = std::make_shared<media::Continuation>(media::Continuation{domain, window, {}});
  for (int side = 0; side < 4; ++side) {
    if (surroundings.continued[side]) {
      plan->sides[side] =
          absorber_for(contrast_along(comm, material.contrast(), side), side, window, heard, listening);
    } else {
      plan->window.*side_edges[side] +=
          outwards(side) * tuning::window_margin * std::max(domain.width(), domain.height());
    }
  }
  return plan;
}

bool absorbers_suit(const media::ContinuationPtr& present, const media::ContinuationPtr& wanted) {
  if (!present || !wanted) return present == wanted;
  for (int side = 0; side < 4; ++side) {
    const auto& own = present->sides[side];
    const auto& other = wanted->sides[side];
    if (outwards(side) * (wanted->window.*side_edges[side] - present->window.*side_edges[side]) > 0 ||
        (own && other && own->thickness < tuning::kept_absorber_share * other->thickness))
      return false;
  }
  return true;
}

}  // namespace dafmm::solve
