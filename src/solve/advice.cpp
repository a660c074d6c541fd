#include "solve/advice.hpp"

#include <iomanip>

#include "parallel/memory.hpp"
#include "tuning/flux.hpp"
#include "tuning/solve.hpp"

namespace dafmm::solve {
namespace {

std::string size_of(double unknowns) {
  return text(std::setprecision(2), unknowns / 1e6, " million unknowns (about ",
              tuning::bytes_per_unknown * unknowns / 1e9, " GB)");
}

/// Collective. Advice if q looks like speeds of sound. It may be meant, so this only adds to other messages.
std::string advice_on_speeds(const Communicator& comm, const media::Medium& contrast) {
  constexpr int across = 16;
  const Rectangle& box = contrast.domain();
  std::vector<Point> points;
  for (int i = 0; i < across; ++i) {
    for (int j = 0; j < across; ++j)
      points.push_back(
          {box.xmin + box.width() * (i + 0.5) / across, box.ymin + box.height() * (j + 0.5) / across});
  }
  std::vector<Complex> values(points.size());
  try {
    comm.together([&] { contrast.sample(points, values); });
  } catch (const InputError&) {
    return "";
  }
  const bool are_speeds = std::all_of(values.begin(), values.end(), [](Complex q) {
    return q.real() >= tuning::lowest_sound_speed && q.real() <= tuning::highest_sound_speed &&
           std::abs(q.imag()) < q.real();
  });
  return are_speeds ? "; q looks like speeds of sound: for a speed c in a background of speed c0, give q = "
                      "(c0/c)^2 - 1"
                    : "";
}

/// For pixels: what a looser tolerance would take, if that fits and is far less than so many unknowns.
std::string cheaper_digits(const Context& context, const media::Material& material, grid::GridOptions looser,
                           double unknowns) {
  if (!context.material->projects_exactly() || looser.rule != grid::GridRule::solution) return "";
  while ((looser.tolerance *= tuning::looser_tolerance) <= tuning::loosest_advice) {
    try {
      const auto fewer = static_cast<double>(
          grid::discretise(context.comm, context.background(), material, looser).grid->size());
      if (tuning::bytes_per_unknown * fewer <= looser.memory && tuning::worthwhile_saving * fewer < unknowns)
        return text("a tolerance of ", looser.tolerance, " would take ", size_of(fewer));
    } catch (const TooLarge&) {
      continue;
    }
  }
  return "";
}

const char* name_of_inertia(const media::Material& material) {
  return material.is_te() ? "permittivity" : "density";
}

}  // namespace

std::string advice_on_size(const Context& context, const media::Material& material,
                           const grid::GridOptions& options) {
  const std::string cheaper = cheaper_digits(context, material, options, HUGE_VAL);
  return text(cheaper.empty() ? "" : "; ", cheaper,
              advice_on_speeds(context.comm, context.material->contrast()));
}

void warn_if_cut_off(const Context& context, const grid::Discretisation& mesh) {
  const double largest = mesh.grid->largest(mesh.coefficients.equivalent_contrast());
  // A medium is meant to reach a side that continues, or that lies on an interface. A grating is a film, and
  // so to end abruptly.
  std::array<bool, 4> is_open{};
  const Surroundings& surroundings = context.settings.surroundings;
  for (int side = 0; side < 4; ++side) {
    const auto touches = [&](const background::Layer& layer) {
      return side >= 2 && layer.height == context.material->domain().*media::side_edges[side];
    };
    is_open[side] = !surroundings.continued[side] && !surroundings.repeats &&
                    std::none_of(surroundings.layers.begin(), surroundings.layers.end(), touches);
  }
  for (const media::MediumPtr& medium : context.material->ingredients()) {
    double at_edge = 0;
    context.comm.together([&] { at_edge = medium->largest_at_edge(is_open); });
    if (context.comm.max(at_edge) <= tuning::cut_off_contrast * largest) continue;
    const bool is_q = medium.get() == &context.material->contrast();
    context.progress.warn(text(
        is_q ? "q" : "the density", " is cut off by the edge of the domain, where ",
        is_q ? "|q|" : "its relative difference from the background's", " reaches ", std::setprecision(2),
        at_edge, "; unless the medium is meant to end there, widen the domain or check the background",
        is_q ? advice_on_speeds(context.comm, *medium) : ""));
  }
}

void warn_if_costly(const Context& context, const media::Material& material, const grid::Discretisation& mesh,
                    const grid::GridOptions& options) {
  const grid::FluxRange range = mesh.coefficients.flux_range(context.comm);
  if (std::max(range.most, 1 / range.least) > tuning::slow_contrast) {
    context.progress.warn(text("the ", name_of_inertia(*context.material),
                               " differs from the background's by a factor of over ", tuning::slow_contrast,
                               ", and the iterations grow with the root of that factor"));
  }
  const auto unknowns = static_cast<double>(mesh.grid->size());
  if (unknowns <= tuning::costly_unknowns) return;
  if (const std::string cheaper = cheaper_digits(context, material, options, unknowns); !cheaper.empty()) {
    context.progress.warn(text("digits of an image are costly: a tolerance of ", options.tolerance, " takes ",
                               size_of(unknowns), ", and ", cheaper));
  }
}

void warn_if_singular(const Context& context, const fields::Sources& sources,
                      const fields::Sources& receivers) {
  if (!context.material->has_flux()) return;
  std::vector<Point> shared = fields::singular_points(sources);
  const std::vector<Point> others = fields::singular_points(receivers);
  std::erase_if(shared,
                [&](Point point) { return std::find(others.begin(), others.end(), point) == others.end(); });
  std::vector<Complex> inertia(shared.size());
  context.comm.together([&] { context.material->sample_inertia(shared, inertia); });
  const auto found = std::find_if(inertia.begin(), inertia.end(), [&](Complex value) {
    return std::abs(value) > context.settings.tolerance;
  });
  if (found == inertia.end()) return;
  const Point point = shared[found - inertia.begin()];
  context.progress.warn(
      text("a receiver sits on a source at (", point.x, ", ", point.y, "), where the ",
           name_of_inertia(*context.material),
           " is not the background's; the scattered field is infinite there, and such entries hold its mean "
           "over about the spacing of the nodes"));
}

}  // namespace dafmm::solve
