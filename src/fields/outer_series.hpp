// The potential well outside a grid, as one series of outgoing waves about its centre.
#pragma once

#include <span>

#include "grid/grid.hpp"

namespace dafmm::fields {

/// The number of angular orders that the field of the grid needs for the given accuracy.
int angular_orders(const grid::Grid& grid, double accuracy);

/// The distance from the root's centre at which the series starts to hold. Its coefficients come from the far
/// field, so it is stable only where none of its waves is evanescent.
double outer_radius(const grid::Grid& grid, double accuracy);

/// Collective. V[density] at this rank's `points`, all at least outer_radius() from the centre.
Vector outer_potential(const grid::Grid& grid, const Vector& density, std::span<const Point> points,
                       double accuracy);

}  // namespace dafmm::fields
