// The volume potential V on a grid, as a DAFMM product.
#pragma once

#include "fmm/options.hpp"
#include "fmm/product.hpp"
#include "volume/grid.hpp"

namespace dafmm::volume {

/// Collective. Maps a density's values at the nodes to its potential at the nodes.
fmm::Product potential_product(const Grid& grid, const fmm::Options& options);

}  // namespace dafmm::volume
