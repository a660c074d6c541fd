// The potential of densities away from the nodes, by direct sums over the leaves.
#pragma once

#include <span>

#include "grid/grid.hpp"

namespace dafmm::fields {

/// Collective. Entry (i, v) is the potential in free space of densities.col(v) at points[i], which may lie
/// anywhere. Every rank passes the same points and gets the whole result. The cost is that of points times
/// leaves.
Matrix potential_at(const grid::Grid& grid, ConstMatrixView densities, std::span<const Point> points,
                    double accuracy);

/// Collective. Entry (i, v) is u_inf at angles[i] (radians), where V[densities.col(v)] tends to
/// u_inf exp(i kappa r) / sqrt(r), and r is measured from `origin`. Among layers kappa is that of the
/// half-plane, and the origin is ignored.
Matrix far_field(const grid::Grid& grid, ConstMatrixView densities, std::span<const double> angles,
                 Point origin = {});

}  // namespace dafmm::fields
