// The settings with which coarse_factors() makes its factors.
#pragma once

#include "direct/coarse_solver.hpp"
#include "direct/factors.hpp"

namespace dafmm::direct {

/// Collective.
CoarseOptions solver_options(const grid::Grid& grid, const grid::Strength& strength,
                             const FactorOptions& options, bool serves_fields);

}  // namespace dafmm::direct
