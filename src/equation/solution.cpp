#include "equation/solution.hpp"

#include "background/bloch_sources.hpp"
#include "fields/evaluation.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"
#include "volume/remainders.hpp"

namespace dafmm::equation {
namespace {

Square root_of(const Solution& solution) {
  return solution.curves ? grid::root_square(solution.curves->scene().arrangement->domain())
                         : solution.system->grid()->tree->root();
}

Excitation excitation_of(const Solution& solution, Range range) {
  return {solution.curves->scene(), std::span(solution.sources).subspan(range.first, range.count)};
}

Matrix field_of_curves(const Solution& solution, Field field, Range range, std::span<const Point> points) {
  const CurveSystem& system = *solution.curves;
  const Excitation excitation = excitation_of(solution, range);
  const Emission emission =
      system.emission(excitation, solution.densities.middleCols(range.first, range.count));
  Matrix values = system.emitted(emission, points);
  values += field == Field::scattered ? system.known_part(excitation, points)
                                      : system.direct_fields(excitation, points);
  return field == Field::density ? system.densities(emission, points, std::move(values)) : values;
}

/// For a unit intensity, like the next. In open space the scattered power is left to the far field.
CrossSections powers_of_grid(const Solution& solution, Index source) {
  const System& system = *solution.system;
  const grid::Grid& grid = *system.grid();
  const bool absorbs = grid.comm.max(system.equation().absorbs() ? 1 : 0) > 0;
  if (!grid.background.stack() && !absorbs) return {};
  const auto density = solution.densities.col(source);
  const Vector scattered = system.potential(density);
  CrossSections powers{grid.comm.sum(density.cwiseProduct(grid.charges()).dot(scattered).imag()) /
                       grid.kappa};
  if (absorbs)
    powers.absorption = grid.comm.sum(system.equation().absorbed(
        scattered + incident_at_nodes(*system.kernel(), {&solution.sources[source], 1})));
  return powers;
}

CrossSections powers_of_curves(const Solution& solution, Index source) {
  const auto [absorbed, taken] =
      solution.curves->losses(excitation_of(solution, {source, 1}), solution.densities.col(source));
  const double kappa = solution.background().free_space().kappa;
  return {(taken - absorbed) / kappa, absorbed / kappa};
}

Matrix field_of(const Solution& solution, Field field, Range range, std::span<const Point> points) {
  const auto sources = std::span(solution.sources).subspan(range.first, range.count);
  const auto densities = solution.densities.middleCols(range.first, range.count);
  const auto incident = [&](std::span<const fields::Source> list) {
    Matrix values;
    solution.comm().together([&] { values = solution.background().incident_fields(list, points); });
    return values;
  };
  if (field == Field::incident) {
    fields::Sources bare;
    std::transform(sources.begin(), sources.end(), std::back_inserter(bare), background::bare);
    return incident(bare);
  }
  if (solution.curves) return field_of_curves(solution, field, range, points);
  const System& system = *solution.system;
  if (field != Field::density) system.require_in_window(points);
  fields::FieldMap& map = system.field_map(points, tuning::evaluation_share * solution.tolerance);
  if (field == Field::density) {
    Matrix values(points.size(), range.count);
    for (Index k = 0; k < range.count; ++k) values.col(k) = map.density(densities.col(k));
    return values;
  }
  Matrix values = map.potential(densities);
  if (field == Field::total) values += incident(sources);
  // The grid leaves a conductor hollow, and the cavity could amplify the errors of its wall.
  solution.comm().together([&] {
    for (std::size_t k = 0; k < points.size(); ++k) {
      if (!system.is_shielded(points[k])) continue;
      values.row(static_cast<Index>(k)).setZero();
      if (field == Field::scattered)
        values.row(static_cast<Index>(k)) -=
            solution.background().incident_fields(sources, points.subspan(k, 1));
    }
  });
  return values;
}

/// What receivers without points measure of the scattered field. A grid must not lie in open space.
Matrix measured(const Solution& solution, Range range, std::span<const fields::Source> receivers) {
  const auto own = solution.densities.middleCols(range.first, range.count);
  if (solution.curves) {
    const Excitation excitation = excitation_of(solution, range);
    const Matrix emitted = solution.curves->measured(solution.curves->emission(excitation, own), receivers);
    return emitted + solution.curves->known_data(excitation, receivers);
  }
  Matrix data = Matrix::Zero(std::ssize(receivers), range.count);
  volume::add_measured_remainders(*solution.system->grid(), receivers, own,
                                  tuning::evaluation_share * solution.tolerance, data);
  solution.comm().reduce_in_place(data.data(), data.size());
  return data;
}

}  // namespace

Matrix Solution::evaluate(Field field, Range range, std::span<const Point> points) const {
  const background::PeriodPtr& period = background().period();
  if (!period) return field_of(*this, field, range, points);
  Matrix values(points.size(), range.count);
  for (Range run{range.first, 0}; run.first < range.first + range.count; run.first += run.count) {
    run.count =
        background::same_phase(std::span(sources).subspan(run.first, range.first + range.count - run.first));
    const background::BlochScope scope(period, background::bloch_parts(sources[run.first])->bloch);
    auto own = values.middleCols(run.first - range.first, run.count);
    own = field_of(*this, field, run, points);
    for (Index k = 0; k < run.count && field == Field::scattered; ++k)
      background::add_wave_fields(*period, background::bloch_parts(sources[run.first + k])->induced, points,
                                  own.col(k));
  }
  return values;
}

Orders Solution::orders(Index source) const {
  const background::PeriodPtr& period = background().period();
  if (!period) return {};
  const auto& own = std::get<fields::PointArray>(sources[source]);
  const background::BlochScope scope(period, own.periodic->bloch);
  std::vector<background::Diffraction> all = background::diffractions(*period, own);
  comm().require_same({1.0 * all.size()}, "the number of the orders");
  fields::Sources receivers;
  for (const background::Diffraction& one : all) receivers.emplace_back(one.receiver(1));
  const Matrix sent = measured(*this, {source, 1}, receivers);
  Orders found{{}, own.periodic->power ? 1 : NAN};
  for (const background::Diffraction& one : all) {
    const Complex amplitude = one.direct() + sent(std::ssize(found.all));
    found.all.push_back({one.order(), one.angle(), amplitude,
                         own.periodic->power ? std::norm(one.scale() * amplitude) : NAN});
    found.absorbed -= found.all.back().efficiency;
  }
  return found;
}

Matrix Solution::far_field(Range range, std::span<const double> angles) const {
  const auto own = densities.middleCols(range.first, range.count);
  if (!angles.empty() && background().period()) throw InputError(background::no_far_field);
  if (!angles.empty() && system) system->require_closed();
  if (!angles.empty() && !background().has_far_field(root_of(*this)))
    throw InputError(
        "there is no far field to give: the wave dies by more than exp(-30) across the domain, so it would "
        "be all rounding error");
  if (angles.empty()) return Matrix(0, range.count);
  if (!curves) return fields::far_field(*system->grid(), own, angles);
  fields::Sources receivers;
  for (const double angle : angles) receivers.emplace_back(fields::FarField{angle});
  return measured(*this, range, receivers);
}

std::vector<CrossSections> Solution::cross_sections(Range range) const {
  std::vector<CrossSections> all(range.count, {NAN, NAN});
  const auto chosen = std::span(sources).subspan(range.first, range.count);
  const auto is_plane = [](const fields::Source& source) {
    return std::holds_alternative<fields::PlaneWave>(source);
  };
  const Wavenumber kappa = background().free_space().kappa;
  if (!kappa.is_real() || (!curves && system->mesh().continuation) ||
      std::none_of(chosen.begin(), chosen.end(), is_plane))
    return all;

  const bool is_open = !background().stack();
  // The trapezoidal rule is exact for the squared pattern once it has twice the pattern's bandwidth.
  const int directions =
      2 * background().angular_orders(root_of(*this), std::sqrt(tuning::cross_section_share * tolerance)) + 1;
  const Matrix patterns = far_field(range, equal_angles(is_open ? directions : 0));
  for (Index k = 0; k < range.count; ++k) {
    if (!is_plane(chosen[k])) continue;
    const CrossSections powers = (curves ? powers_of_curves : powers_of_grid)(*this, range.first + k);
    const double intensity = background().intensity(std::get<fields::PlaneWave>(chosen[k]));
    // Layers also guide and absorb what the medium sends out, so that is measured where it leaves.
    all[k] = {is_open ? 2 * pi * patterns.col(k).squaredNorm() / directions : powers.scattering / intensity,
              powers.absorption / intensity};
  }
  return all;
}

}  // namespace dafmm::equation
