// Where a flux needs more channels than the scalar equation does.
#pragma once

#include "grid/grid.hpp"
#include "grid/strength.hpp"

namespace dafmm::direct {

/// Collective. For each of this rank's leaves, from 0 to 1. The charges on the two sides of an edge must
/// cancel in all of their detail, so the need is where a is rough or jumps, on the leaf or on one that
/// touches it.
std::vector<double> flux_needs(const grid::Grid& grid, const grid::Flux& flux);

}  // namespace dafmm::direct
