// Whether a grid that was made for one contrast leaves out a part of another.
#pragma once

#include "grid/refinement.hpp"

namespace dafmm::api {

/// Collective. Throws InputError, naming the place, if `contrast` matters at options.tolerance where the grid
/// has no leaves. `values` is the contrast at this rank's nodes.
void check_dropped_leaves(const grid::Grid& grid, const media::Medium& contrast, const Vector& values,
                          const grid::GridOptions& options);

}  // namespace dafmm::api
