// The volume potential V on a grid, as a DAFMM product.
#pragma once

#include "fmm/options.hpp"
#include "fmm/product.hpp"
#include "grid/grid.hpp"

namespace dafmm::volume {

/// Collective. Maps a density's values at the nodes to its potential at the nodes. With a rim this is
/// the Galerkin matrix, and the pivots must be shared.
fmm::Product potential_product(const grid::Grid& grid, const fmm::Options& options);

/// Collective. G between the nodes, with a zero diagonal.
fmm::Product node_product(const grid::Grid& grid, const fmm::Options& options);

struct LeafRole {
  bool source = true;  ///< Whether the leaf holds a density.
  bool target = true;  ///< Whether its potential is wanted.
};

/// Collective. The same, to the tensor grid of `target_nodes` in each target leaf. There is one role for each
/// leaf, or none if every leaf has both. The pivots must be shared.
fmm::Product potential_product(const grid::Grid& grid, const fmm::Options& options,
                               std::span<const double> target_nodes, std::span<const LeafRole> roles);

/// That of the products above, for the grid's rank. Does not communicate.
fmm::Layout make_layout(const grid::Grid& grid, const fmm::Options& options);

}  // namespace dafmm::volume
