#include "equation/solution.hpp"

#include "fields/evaluation.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"

namespace dafmm::equation {

Matrix Solution::evaluate(Field field, Range range, std::span<const Point> points) const {
  if (field == Field::total || field == Field::scattered) system->require_in_window(points);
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
  if (!angles.empty()) system->require_far_field();
  return fields::far_field(*system->grid(), densities.middleCols(range.first, range.count), angles);
}

std::vector<CrossSections> Solution::cross_sections(Range range) const {
  std::vector<CrossSections> all(range.count, {NAN, NAN});
  const auto chosen = std::span(sources).subspan(range.first, range.count);
  const auto is_plane = [](const fields::Source& source) {
    return std::holds_alternative<fields::PlaneWave>(source);
  };
  const grid::Grid& grid = *system->grid();
  if (!grid.kappa.is_real() || system->mesh().continuation ||
      std::none_of(chosen.begin(), chosen.end(), is_plane))
    return all;

  const Equation equation = system->equation();
  const bool is_open = !grid.background.stack();
  // The trapezoidal rule is exact for the squared pattern once it has twice the pattern's bandwidth.
  const int directions = 2 * grid.background.angular_orders(
                                 grid.tree->root(), std::sqrt(tuning::cross_section_share * tolerance)) +
                         1;
  const Matrix patterns = far_field(range, equal_angles(is_open ? directions : 0));
  const bool absorbs = grid.comm.max(equation.absorbs() ? 1 : 0) > 0;
  for (Index k = 0; k < range.count; ++k) {
    if (!is_plane(chosen[k])) continue;
    all[k] = {2 * pi * patterns.col(k).squaredNorm() / directions, 0};
    if (is_open && !absorbs) continue;
    const auto density = densities.col(range.first + k);
    const Vector scattered = system->potential(density);
    const double intensity = grid.background.intensity(std::get<fields::PlaneWave>(chosen[k]));
    // Layers also guide and absorb what the medium sends out, so that is measured where it leaves.
    if (!is_open)
      all[k].scattering =
          grid.comm.sum(density.cwiseProduct(grid.charges()).dot(scattered).imag()) / grid.kappa / intensity;
    if (!absorbs) continue;
    const Vector total = scattered + incident_at_nodes(*system->kernel(), chosen.subspan(k, 1));
    all[k].absorption = grid.comm.sum(equation.absorbed(total)) / intensity;
  }
  return all;
}

}  // namespace dafmm::equation
