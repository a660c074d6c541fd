#include "equation/echo.hpp"

#include "iteration/ksp_tools.hpp"
#include "tuning/continued.hpp"

namespace dafmm::equation {

using iteration::column_norms;

Echo::Echo(const System& system, const grid::RuleState& rule)
    : system_(system), change_(rule.advance_change(*system.grid(), system.coefficients())) {}

Matrix Echo::densities(const Iteration& iteration, const Matrix& totals, bool is_direct, double share) const {
  const grid::Grid& grid = *system_.grid();
  Matrix sources = tuning::echo_gain * Equation(grid, change_).density(totals);
  const double size = column_norms(grid.comm, sources).norm();
  if (size == 0) return sources;
  if (is_direct) return iteration.preconditioned(std::move(sources));
  const double usual = column_norms(grid.comm, system_.equation().density(totals)).norm();
  // The sources are as large as the density, and nearly all of their field cancels in the window.
  const double goal = system_.form().residual(share * tuning::echo_residual_share * iteration.tolerance(),
                                              iteration.tolerance());
  return iteration.rough_solve(sources, std::min(0.1, goal * usual / size)).first;
}

double Echo::largest(const Iteration& iteration, const Vector& total) const {
  const grid::Grid& grid = *system_.grid();
  const media::Continuation& continuation = *system_.mesh().continuation;
  const Matrix density = densities(iteration, total, false);
  // The leaves need not cover the window.
  constexpr int steps = 6;
  const Rectangle& window = continuation.window;
  std::vector<Point> points;
  for (int i = 0; i <= steps && grid.comm.rank() == 0; ++i) {
    for (int j = 0; j <= steps; ++j)
      points.push_back({window.xmin + window.width() * i / steps, window.ymin + window.height() * j / steps});
  }
  fields::FieldMap lattice(system_.grid(), std::move(points),
                           tuning::echo_residual_share * iteration.tolerance());
  const double on_lattice = grid.largest(lattice.potential(density));
  return tuning::field_echo_share *
         std::max(on_lattice,
                  grid.largest(window_mask(grid, continuation).asDiagonal() * system_.potential(density)));
}

RealVector window_mask(const grid::Grid& grid, const media::Continuation& continuation) {
  const std::vector<Point> nodes = grid.nodes();
  return RealVector::NullaryExpr(std::ssize(nodes),
                                 [&](Index k) { return continuation.window.contains(nodes[k]) ? 1.0 : 0.0; });
}

}  // namespace dafmm::equation
