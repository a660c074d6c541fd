// Where a flux needs more channels than the scalar equation does.
#pragma once

#include "direct/cluster_plan.hpp"

namespace dafmm::direct {

/// Collective. Sets the tightness of the cells among this rank's leaves, for data of this tolerance. The
/// charges on the two sides of an edge must cancel in all of their detail, so the need is where a is rough or
/// jumps, on a leaf or on one that touches it.
void tighten_for_flux(const grid::Grid& grid, const grid::Flux& flux, double channel_tolerance,
                      double data_tolerance, std::span<CellStrength> cells);

}  // namespace dafmm::direct
