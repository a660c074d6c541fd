// The settings with which coarse_inverse() makes its factors.
#pragma once

#include "direct/coarse_solver.hpp"
#include "direct/inverse.hpp"

namespace dafmm::direct {

/// Collective.
CoarseSolver::Options solver_options(const grid::Grid& grid, const grid::Strength& strength,
                                     const InverseOptions& options, bool serves_fields);

}  // namespace dafmm::direct
