#include "api/scene.hpp"

#include <numbers>

namespace dafmm::test {
namespace {

/// The plane wave at the bump's centre, which is the origin of the series.
Scalar wave_at(Place centre, double angle) {
  return std::polar(1.0, Scene::kappa * (centre[0] * std::cos(angle) + centre[1] * std::sin(angle)));
}

}  // namespace

Solver Scene::solver(double tolerance, const std::string& prefix) const {
  Solver result(PETSC_COMM_WORLD, kappa, domain, tolerance, prefix);
  result.set_contrast(bump, 0.05);
  return result;
}

Values Scene::pixels(Index rows, Index columns) const {
  Values values;
  for (Index row = 0; row < rows; ++row) {
    for (Index column = 0; column < columns; ++column) {
      values.push_back(bump(std::lerp(domain[0], domain[1], (column + 0.5) / columns),
                            std::lerp(domain[2], domain[3], (row + 0.5) / rows)));
    }
  }
  return values;
}

Values Scene::scattered(double angle, std::vector<Place> points) const {
  for (Place& point : points) point = {point[0] - bump.centre[0], point[1] - bump.centre[1]};
  Values values = Series(kappa, bump.height, angle).scattered(points);
  for (Scalar& value : values) value *= wave_at(bump.centre, angle);
  return values;
}

Values Scene::far_field(double angle) const {
  Values values = Series(kappa, bump.height, angle).far_field(directions);
  for (std::size_t k = 0; k < values.size(); ++k)
    values[k] *= wave_at(bump.centre, angle) / wave_at(bump.centre, directions[k]);
  return values;
}

// By reciprocity, from the plane wave that comes from each direction.
Values Scene::far_field(Place source) const {
  const Scalar factor = std::polar(1 / std::sqrt(8 * std::numbers::pi * kappa), std::numbers::pi / 4);
  Values values(directions.size());
  for (std::size_t k = 0; k < values.size(); ++k)
    values[k] = factor * scattered(directions[k] + std::numbers::pi, {source})[0];
  return values;
}

double Scene::far_error(const Solution& solution, const std::vector<double>& angles) const {
  REQUIRE(solution.size() == std::ssize(angles));
  double largest = 0;
  for (Index k = 0; k < solution.size(); ++k) {
    const double miss = error(solution.far_field(directions, k), far_field(angles[k]));
    if (std::isnan(miss) || miss > largest) largest = miss;
  }
  return largest;
}

Sources plane_waves(const std::vector<double>& angles) {
  return std::move(Sources().add_plane_waves(angles));
}

std::vector<double> fan(int count) {
  std::vector<double> angles(count);
  for (int k = 0; k < count; ++k) angles[k] = 0.4 + 0.9 * k;
  return angles;
}

Phases::Phases(Solver& solver) : solver_(solver.get()) {
  solver.set_monitor([this](DafmmEvent event, const std::string& phase, const std::string&) {
    if (event == DAFMM_PHASE_BEGIN) begun_.insert(phase);
  });
}

Phases::~Phases() { static_cast<void>(DafmmSolverSetMonitor(solver_, nullptr, nullptr)); }

}  // namespace dafmm::test
