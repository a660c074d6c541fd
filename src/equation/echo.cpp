#include "equation/echo.hpp"

#include "iteration/ksp_tools.hpp"
#include "tuning/continued.hpp"

namespace dafmm::equation {

Echo::Echo(const System& system, const Iteration& iteration) : system_(system), iteration_(iteration) {
  const std::vector<Point> nodes = system.grid()->nodes();
  change_ = RealVector::NullaryExpr(std::ssize(nodes), [&](Index k) {
    return tuning::echo_change * system.mesh().continuation->faded(nodes[k]);
  });
}

Matrix Echo::densities(const Matrix& totals, bool is_direct) const {
  const grid::Grid& grid = *system_.grid();
  grid::Strength changed = system_.equation().strength();
  const double usual = iteration::column_norms(grid.comm, changed.times(grid.basis, totals)).norm();
  changed.scale.array() *= change_.array();
  if (changed.flux)
    changed.flux.tensor = std::make_shared<Matrix>(change_.asDiagonal() * *changed.flux.tensor);
  Matrix sources = changed.times(grid.basis, totals);
  const double size = iteration::column_norms(grid.comm, sources).norm();
  if (size == 0) return sources;
  if (is_direct) return iteration_.preconditioned(std::move(sources));
  // The sources are as large as the density, and nearly all of their field cancels in the window.
  const double goal =
      system_.form().residual(tuning::echo_residual_share * iteration_.tolerance(), iteration_.tolerance());
  return iteration_.rough_solve(sources, std::min(0.1, goal * usual / size)).first;
}

double Echo::largest(const Vector& total) const {
  const grid::Grid& grid = *system_.grid();
  const media::Continuation& continuation = *system_.mesh().continuation;
  const Matrix density = densities(total, false);
  // The leaves need not cover the window.
  constexpr int steps = 6;
  const Rectangle& window = continuation.window;
  std::vector<Point> points;
  for (int i = 0; i <= steps && grid.comm.rank() == 0; ++i) {
    for (int j = 0; j <= steps; ++j)
      points.push_back({window.xmin + window.width() * i / steps, window.ymin + window.height() * j / steps});
  }
  fields::FieldMap lattice(system_.grid(), std::move(points),
                           tuning::echo_residual_share * iteration_.tolerance());
  const double on_lattice = grid.largest(lattice.potential(density));
  return std::max(on_lattice,
                  grid.largest(window_mask(grid, continuation).asDiagonal() * system_.potential(density)));
}

RealVector window_mask(const grid::Grid& grid, const media::Continuation& continuation) {
  const std::vector<Point> nodes = grid.nodes();
  return RealVector::NullaryExpr(std::ssize(nodes),
                                 [&](Index k) { return continuation.window.contains(nodes[k]) ? 1.0 : 0.0; });
}

}  // namespace dafmm::equation
