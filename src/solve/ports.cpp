#include "solve/ports.hpp"

#include "media/batches.hpp"
#include "media/line_fit.hpp"
#include "numerics/error.hpp"
#include "solve/incident_data.hpp"
#include "tuning/continued.hpp"
#include "tuning/grid.hpp"

namespace dafmm::solve {
namespace {

/// At `along` on a side of the domain, and so far beyond it.
Point beside(const Rectangle& domain, int side, double along, double beyond = 0) {
  const double across = domain.*media::side_edges[side] + media::outwards(side) * beyond;
  return side < 2 ? Point{across, along} : Point{along, across};
}

/// Where a medium jumps or has a kink on a side, between `low` and `high`.
std::vector<double> breaks_of(const media::Medium& medium, int side, double low, double high,
                              double accuracy) {
  const auto points_at = [&](std::span<const double> places) {
    std::vector<Point> points;
    for (const double place : places)
      points.push_back(beside(medium.domain(), side, std::clamp(place, low, high)));
    return points;
  };
  std::vector<double> breaks;
  if (medium.projects_exactly()) {
    const double step = medium.feature_size() / 4;
    for (const double knot : medium.knots(side < 2 ? 1 : 0, low + step, high - step)) {
      std::array<Complex, 4> near;
      medium.sample(points_at(std::array{knot - 1.5 * step, knot - step, knot + step, knot + 1.5 * step}),
                    near);
      if (std::any_of(near.begin(), near.end(),
                      [&](Complex q) { return std::abs(q - near[0]) > 1e-13 * std::abs(q); }))
        breaks.push_back(knot);
    }
    return breaks;
  }
  const double middle = (low + high) / 2;
  const double half = (high - low) / 2;
  const double feature =
      medium.feature_size() > 0 ? medium.feature_size() / half : 2 / tuning::features_across;
  const media::LineFunction on_side = [&](std::span<const double> shares, std::span<Complex> values) {
    std::vector<double> places(shares.begin(), shares.end());
    for (double& place : places) place = middle + half * place;
    return media::request(medium, points_at(places), values);
  };
  const auto evenly = [&]() -> media::Probes {
    std::vector<double> shares(static_cast<std::size_t>(2 * tuning::samples_per_feature / feature) + 16);
    for (std::size_t k = 0; k < shares.size(); ++k) shares[k] = (2.0 * k + 1) / shares.size() - 1;
    co_return shares;
  };
  const auto fit = [&](Index) -> media::Task<> {
    const media::Probes probes = evenly();
    const media::LineLimits limits{0.01 * accuracy, 1e-14 * (1 + std::abs(middle) / half), 1000000};
    const media::LineFit found = co_await media::fit_line(on_side, -1, 1, probes, limits);
    for (const media::Break& one : found.breaks) breaks.push_back(middle + half * one.middle());
  };
  media::in_batches(1, fit);
  return breaks;
}

background::Guide guide_of(const Context& context, int side, double accuracy) {
  const media::Material& material = *context.material;
  const int first = side < 2 ? 2 : 0;  // The side at which the guide's own coordinate starts.
  const double low = material.domain().*media::side_edges[first];
  const double high = material.domain().*media::side_edges[first + 1];
  const auto stack = side < 2 ? context.background().stack() : nullptr;
  background::Guide guide{{low, high}, {stack && stack->wall(0) < 0, stack && stack->wall(1) < 0}, {}};
  if (!stack) guide.breaks.insert(guide.breaks.end(), {-HUGE_VAL, HUGE_VAL});
  for (std::size_t k = 0; stack && k < stack->slabs().size(); ++k)
    guide.breaks.insert(guide.breaks.end(), stack->slabs()[k].faces.begin(), stack->slabs()[k].faces.end());
  for (const media::MediumPtr& medium : material.ingredients()) {
    for (const double place : breaks_of(*medium, side, low, high, accuracy)) guide.breaks.push_back(place);
  }
  std::sort(guide.breaks.begin(), guide.breaks.end());
  const auto coincide = [&](double a, double b) { return b - a < 1e-10 * (high - low); };
  guide.breaks.erase(std::unique(guide.breaks.begin(), guide.breaks.end(), coincide), guide.breaks.end());

  const std::array<bool, 4>& continued = context.settings.surroundings.continued;
  const std::array reach{continued[first] ? low : -HUGE_VAL, continued[first + 1] ? high : HUGE_VAL};
  guide.sample = [=, &material, square = context.settings.kappa.squared()](std::span<const double> places) {
    std::vector<Point> points;
    for (const double place : places)
      points.push_back(beside(material.domain(), side, std::clamp(place, reach[0], reach[1])));
    Matrix values = Matrix::Zero(std::ssize(places), 2);
    if (material.has_flux()) material.sample_inertia(points, {values.col(0).data(), points.size()});
    material.contrast().sample(points, {values.col(1).data(), points.size()});
    for (Index k = 0; k < values.rows(); ++k) {
      values.row(k) << 1.0 / (1.0 + values(k, 0)), square * (1.0 + values(k, 1));
      if (const int slab = stack ? stack->slab_at(places[k]) : 0; stack && slab != stack->home())
        values.row(k) << stack->slabs()[slab].a, stack->slabs()[slab].square;
    }
    return values;
  };
  return guide;
}

}  // namespace

const Ports::Line& Ports::line(background::Port port) {
  if (const auto found = lines_.find({port.side, port.mode}); found != lines_.end()) return found->second;
  const char* name = media::side_names[port.side];
  if (!context_.settings.surroundings.continued[port.side])
    throw InputError(text("a port needs a side that continues, and ", name, " does not"));
  background::GuidedModes::Line rule;
  std::array<Complex, 2> numbers;  // Its wavenumber, and the distance of its sources from the side.
  context_.comm.together([&] {
    if (context_.comm.rank() > 0) return;
    const double accuracy = tuning::port_share * context_.settings.tolerance;
    if (!guides_.contains(port.side))
      guides_.emplace(port.side, background::GuidedModes(guide_of(context_, port.side, accuracy), accuracy));
    const background::GuidedModes& modes = guides_.at(port.side);
    if (port.mode >= modes.count())
      throw InputError(text("there is no mode ", port.mode, " at ", name, ": its guide has ", modes.count(),
                            modes.count() == 1 ? " guided mode" : " guided modes",
                            modes.count() > 0 ? ", counted from 0" : ""));
    rule = modes.line(port.mode);
    numbers = {modes.wavenumber(port.mode), modes.wavelength() / 2};
  });
  context_.comm.broadcast(rule.places);
  context_.comm.broadcast(rule.weights);
  context_.comm.broadcast(numbers.data(), numbers.size(), 0);

  const Complex back = std::exp(Complex(0, -1) * numbers[0] * numbers[1]);
  Line made{{}, back * back};
  for (background::PointArray& array : made.arrays) array.is_line = true;
  for (std::size_t k = 0; k < rule.places.size(); ++k) {
    for (const int role : {0, 1}) {
      made.arrays[role].positions.push_back(
          beside(context_.material->domain(), port.side, rule.places[k], (1 + role) * numbers[1].real()));
      made.arrays[role].weights.push_back(rule.weights[k] * numbers[0] * back *
                                          (role == 0 ? Complex(0, -2) : back));
    }
  }
  return lines_[{port.side, port.mode}] = std::move(made);
}

background::Sources Ports::replaced(background::Sources list, bool receives) {
  for (background::Source& source : list) {
    if (const auto* port = std::get_if<background::Port>(&source))
      source = line(*port).arrays[receives ? 1 : 0];
  }
  return list;
}

Completion Ports::completion(const background::Sources& sources, const background::Sources& receivers) {
  const std::vector<Index> columns = places_of_ports(sources, true);
  const std::vector<Index> rows = places_of_ports(receivers, true);
  const std::vector<Index> others = places_of_ports(sources, false);
  if (columns.empty() && rows.empty()) return {};
  Matrix data = Matrix::Zero(std::ssize(receivers), std::ssize(sources));
  if (!columns.empty())
    data(Eigen::indexing::all, columns) +=
        incident_data(context_, as_sources(chosen(sources, columns)), as_receivers(receivers));
  if (!rows.empty())
    data(rows, others) +=
        incident_data(context_, chosen(sources, others), as_receivers(chosen(receivers, rows)));
  for (const Index s : columns) {
    const auto port = std::get<background::Port>(sources[s]);
    for (const Index r : rows) {
      if (std::get<background::Port>(receivers[r]) == port) data(r, s) -= line(port).direct_wave;
    }
  }
  return {std::move(data), std::sqrt(std::min(rows.size(), columns.size()))};
}

std::vector<Index> places_of_ports(const background::Sources& list, bool are_ports) {
  std::vector<Index> places;
  for (Index k = 0; k < std::ssize(list); ++k) {
    if (std::holds_alternative<background::Port>(list[k]) == are_ports) places.push_back(k);
  }
  return places;
}

background::Sources chosen(const background::Sources& list, std::span<const Index> places) {
  background::Sources some;
  for (const Index k : places) some.push_back(list[k]);
  return some;
}

HeldSides::HeldSides(const background::Sources& sources, const background::Sources& receivers) {
  for (const background::Sources* list : {&sources, &receivers}) {
    for (const Index k : places_of_ports(*list, true))
      sides_[std::get<background::Port>((*list)[k]).side] = true;
  }
}

void HeldSides::check(const media::Medium& pixels) const {
  const auto [rows, columns] = pixels.parameter_shape();
  const Rectangle& domain = pixels.domain();
  for (int side = 0; side < 4; ++side) {
    if (!sides_[side]) continue;
    const Point middle =
        beside(domain, side, (side < 2 ? domain.ymin + domain.ymax : domain.xmin + domain.xmax) / 2);
    Complex value;
    pixels.with_parameters(without(Matrix::Ones(rows, columns)))->sample({&middle, 1}, {&value, 1});
    if (std::abs(value) > 1e-12)
      throw InputError(
          "derivatives with a port need nearest or linear pixels, since every cubic one shapes its guide");
  }
}

Matrix HeldSides::without(Matrix pixels) const {
  for (const int end : {0, 1}) {
    if (sides_[end]) pixels.col(end * (pixels.cols() - 1)).setZero();
    if (sides_[2 + end]) pixels.row(end * (pixels.rows() - 1)).setZero();
  }
  return pixels;
}

}  // namespace dafmm::solve
