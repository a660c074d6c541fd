// Entries of V's Galerkin matrix between the channels of different boxes, for HODLR.
#pragma once

#include "coarse/channel_lattice.hpp"
#include "hodlr/hodlr.hpp"

namespace dafmm::direct {

/// A site's `cell` is its box and its `member` is its channel. Each entry is multiplied by the real parts of
/// its two sites' row scales. Entries within one box are zero. The matrix is complex symmetric. `table_bytes`
/// is for ChannelTables::columns(). The columns' boxes lie `copy` periods to the right.
template <class Scalar>
void coarse_entries(const tree::Quadtree& tree, coarse::ChannelTables<Scalar>& bases, double table_bytes,
                    std::span<const hodlr::Site> rows, std::span<const hodlr::Site> columns,
                    ViewOf<Scalar> out, int copy = 0);

/// Adds what walls and layers reflect, with the same scales, within a box too.
template <class Scalar>
void add_reflected_entries(const tree::Quadtree& tree, coarse::ChannelReflection<Scalar>& reflection,
                           std::span<const hodlr::Site> rows, std::span<const hodlr::Site> columns,
                           ViewOf<Scalar> out, int copy = 0);

/// All of V in a period: those two for each near copy, and the smooth part. `reflection` may be null.
template <class Scalar>
void periodic_entries(const grid::Grid& grid, coarse::ChannelTables<Scalar>& bases, double table_bytes,
                      coarse::ChannelReflection<Scalar>* reflection, coarse::ChannelLattice<Scalar>& lattice,
                      std::span<const hodlr::Site> rows, std::span<const hodlr::Site> columns,
                      ViewOf<Scalar> out);

}  // namespace dafmm::direct
