// Small grids, and a density whose potential is known.
#pragma once

#include "grid/grid.hpp"

namespace dafmm::test {

inline std::shared_ptr<const grid::Grid> grid_on(const std::vector<tree::BoxId>& leaves, double kappa,
                                                 grid::BasisKind kind, int order) {
  return std::make_shared<grid::Grid>(Communicator(MPI_COMM_WORLD), kappa,
                                      std::make_shared<tree::Quadtree>(Square{{0.1, -0.05}, 1}, leaves),
                                      grid::LeafBasis(kind, order));
}

template <class Field>
Matrix values_at(const std::vector<Point>& points, const Field& field) {
  Matrix values(points.size(), 1);
  for (Index i = 0; i < values.rows(); ++i) values(i) = field(points[i]);
  return values;
}

inline constexpr double bump_width = 0.15;
inline double bump(Point point) { return std::exp(-std::pow(length(point) / bump_width, 2)); }

/// -(Laplacian + kappa^2) of the bump, whose potential is therefore the bump.
inline Matrix bump_source(const grid::Grid& grid) {
  return values_at(grid.nodes(), [&](Point point) {
    const double laplacian = 4 * (std::pow(length(point) / bump_width, 2) - 1) / (bump_width * bump_width);
    return -(laplacian + grid.kappa * grid.kappa) * bump(point);
  });
}

}  // namespace dafmm::test
