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
media::Absorber absorber_for(const Vector& contrast, int side, double start, const Rectangle& heard,
                             const Listening& listening) {
  const Eigen::ArrayXd real = contrast.real();
  const bool traps = (real > tuning::faintest_trap).any() || (real < -1).any();
  const double longest = std::max((contrast.array() + 1).abs().minCoeff(), tuning::least_continued_square);
  const double nepers = tuning::absorber_nepers(listening.tolerance / listening.excess);
  const double head_on = tuning::fade_radians(traps) * nepers * tuning::absorber_stretch(listening.excess) *
                         tuning::grazing_stretch(nepers, listening.only_points) /
                         (listening.kappa * std::sqrt(longest));
  const double standoff = outwards(side) * (start - heard.*side_edges[side]);
  const double spread = side < 2 ? heard.height() : heard.width();
  double cosine = tuning::steepest_design;
  for (int round = 0; round < 20; ++round) {
    const double way = 2 * standoff + head_on / cosine;
    cosine = std::min(tuning::steepest_design, way / std::hypot(way, spread));
  }
  const double ratio = std::max(tuning::least_fade_ratio, (1 / longest - 1) / (cosine * cosine));
  const double thickness = head_on / cosine;
  const double loss = tuning::trap_loss * nepers / (listening.kappa * thickness);
  return {start,
          thickness,
          real.maxCoeff() > 0 || traps ? loss : 0,
          {tuning::fade_nepers(traps) * nepers, ratio}};
}

void check_ports(const background::Sources& ports, const background::Sources& others,
                 const Rectangle& domain) {
  for (const background::Source& one : ports) {
    const auto* port = std::get_if<background::Port>(&one);
    if (port == nullptr) continue;
    const Rectangle all = bounds_of(background::singular_points(others), domain);
    if (all.*side_edges[port->side] == domain.*side_edges[port->side]) continue;
    throw InputError(text("a point lies beyond the side ", media::side_names[port->side],
                          ", where the field of a port there is not known; widen the domain"));
  }
}

/// The wave vectors of the plane waves and far fields in a list, in the half-planes that they come from.
std::vector<Point> wave_vectors(const background::Sources& list, const background::Stack* stack) {
  std::vector<Point> vectors;
  for (const background::Source& one : list) {
    const std::optional<double> angle = background::angle_of(one);
    if (!angle || std::holds_alternative<background::Beam>(one)) continue;
    Point way = (std::holds_alternative<background::FarField>(one) ? -1 : 1) * direction(*angle);
    if (stack != nullptr) {
      const background::Slab& slab = way.y > 0 ? stack->slabs().front() : stack->slabs().back();
      way = std::sqrt(std::abs(slab.square / stack->home_slab().square)) * way;
    }
    vectors.push_back(way);
  }
  return vectors;
}

}  // namespace

void Surroundings::check(const Rectangle& domain) const {
  for (int side = 0; side < 4 && repeats; ++side) {
    if (continued[side])
      throw InputError(text("a period cannot be combined with the continued side ", media::side_names[side],
                            side < 2 ? ", where the next cell lies" : "; give what lies there as a layer"));
  }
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

void Surroundings::check(const background::Sources& sources, const background::Sources& receivers,
                         const background::Background& background, const Rectangle& domain) const {
  if (!has_continued()) return;
  check_ports(sources, receivers, domain);
  check_ports(receivers, sources, domain);
  const background::Stack* stack = background.stack().get();
  const std::vector<Point> listening = wave_vectors(receivers, stack);
  for (const Point sent : wave_vectors(sources, stack)) {
    for (const Point heard : listening) {
      if (((continued[0] || continued[1]) && std::abs(sent.x + heard.x) < 1e-9) ||
          ((continued[2] || continued[3]) && std::abs(sent.y + heard.y) < 1e-9))
        throw InputError(
            "a continued medium reflects and transmits a plane wave without end, so the far field in those "
            "two directions is infinite; leave them out, or use a beam");
    }
  }
}

media::ContinuationPtr plan_absorbers(const Communicator& comm, const media::Material& material,
                                      const Surroundings& surroundings, const Listening& listening) {
  if (!surroundings.has_continued()) return nullptr;
  const Rectangle& domain = material.domain();
  Rectangle window = bounds_of(listening.points, domain);
  if (const auto& asked = surroundings.window)
    window = bounds_of(std::array{Point{asked->xmin, asked->ymin}, Point{asked->xmax, asked->ymax}}, window);
  Rectangle heard = listening.only_points ? bounds_of(listening.points) : window;
  Rectangle flat = window;
  for (const Rectangle& line : listening.lines) {
    const std::array ends{Point{line.xmin, line.ymin}, Point{line.xmax, line.ymax}};
    flat = bounds_of(ends, flat);
    // A mode meets the absorber head on, however far its tails reach.
    heard = bounds_of(std::array{0.5 * (ends[0] + ends[1])}, heard);
  }
  auto plan = std::make_shared<media::Continuation>(media::Continuation{domain, window, {}});
  for (int side = 0; side < 4; ++side) {
    if (surroundings.continued[side]) {
      Vector contrast = contrast_along(comm, material.contrast(), side);
      // A medium that varies along the side turns waves anywhere on it.
      Rectangle reached = heard;
      if (listening.only_points && listening.lines.empty()) {
        for (const int end : {side < 2 ? 2 : 0, side < 2 ? 3 : 1})
          reached.*side_edges[end] = window.*side_edges[end];
      }
      // Waves pass it in the background too, unless the medium goes on at both of its ends.
      const int first = side < 2 ? 2 : 0;
      if (!surroundings.continued[first] || !surroundings.continued[first + 1]) contrast[0] = 0;
      Listening own = listening;
      // A density fades too, and reflects in proportion to its ratio to the background's.
      if (material.has_density()) {
        const Eigen::ArrayXd density = (1 + contrast_along(comm, material.inertia(), side).array()).abs();
        own.excess *= density.max(density.max(tuning::least_continued_square).inverse()).maxCoeff();
      }
      plan->sides[side] = absorber_for(contrast, side, flat.*side_edges[side], reached, own);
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
        (own && other &&
         (outwards(side) * (other->start - own->start) > 0 ||
          own->thickness < tuning::kept_absorber_share * other->thickness ||
          own->loss * own->thickness < tuning::kept_absorber_share * other->loss * other->thickness)))
      return false;
  }
  return true;
}

}  // namespace dafmm::solve
