#include "equation/solution.hpp"

#include "fields/evaluation.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"

namespace dafmm::equation {

Matrix Solution::evaluate(Field field, Range range, std::span<const Point> points) const {
  const auto incident = [&] {
    return incident_together(*system->grid(), std::span(sources).subspan(range.first, range.count), points);
  };
  if (field == Field::incident) return incident();
  fields::FieldMap& map = system->field_map(points, tuning::evaluation_share * tolerance);
  if (field == Field::density) {
    Matrix values(points.size(), range.count);
    for (Index k = 0; k < range.count; ++k) values.col(k) = map.density(densities.col(range.first + k));
    return values;
  }
  Matrix values = map.potential(densities.middleCols(range.first, range.count));
  if (field == Field::total) values += incident();
  // The grid leaves a conductor hollow, and the cavity could amplify the errors of its wall.
  system->grid()->comm.together([&] {
    for (std::size_t k = 0; k < points.size(); ++k) {
      if (!system->is_shielded(points[k])) continue;
      values.row(static_cast<Index>(k)).setZero();
      if (field == Field::scattered)
        values.row(static_cast<Index>(k)) -= system->grid()->background.incident_fields(
            std::span(sources).subspan(range.first, range.count), points.subspan(k, 1));
    }
  });
  return values;
}

Matrix Solution::far_field(Range range, std::span<const double> angles) const {
  if (!angles.empty() && !system->grid()->background.has_far_field(system->grid()->tree->root()))
    throw InputError(
        "there is no far field to give: the wave dies by more than exp(-30) across the domain, so it would "
        "be all rounding error");
  return fields::far_field(*system->grid(), densities.middleCols(range.first, range.count), angles);
}

std::vector<CrossSections> Solution::cross_sections(Range range) const {
  std::vector<CrossSections> all(range.count, {NAN, NAN});
  const auto chosen = std::span(sources).subspan(range.first, range.count);
  const auto is_plane = [](const fields::Source& source) {
    return std::holds_alternative<fields::PlaneWave>(source);
  };
  if (!system->grid()->kappa.is_real() || std::none_of(chosen.begin(), chosen.end(), is_plane)) return all;

  const grid::Grid& grid = *system->grid();
  const Equation equation = system->equation();
  // The trapezoidal rule is exact for the squared pattern once it has twice the pattern's bandwidth.
  const int directions = 2 * grid.background.angular_orders(
                                 grid.tree->root(), std::sqrt(tuning::cross_section_share * tolerance)) +
                         1;
  const Matrix patterns = far_field(range, equal_angles(directions));
  const bool absorbs = grid.comm.max(equation.absorbs() ? 1 : 0) > 0;
  for (Index k = 0; k < range.count; ++k) {
    if (!is_plane(chosen[k])) continue;
    all[k] = {2 * pi * patterns.col(k).squaredNorm() / directions, 0};
    if (!absorbs) continue;
    const Vector total = system->potential(densities.col(range.first + k)) +
                         grid.background.incident_fields(chosen.subspan(k, 1), grid.nodes());
    all[k].absorption = grid.comm.sum(equation.absorbed(total));
  }
  return all;
}

}  // namespace dafmm::equation
