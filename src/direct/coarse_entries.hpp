// Entries of V's Galerkin matrix between the channels of different boxes, for HODLR.
#pragma once

#include "coarse/channel_reflection.hpp"
#include "hodlr/hodlr.hpp"

namespace dafmm::direct {

using coarse::Channels;

/// A site's `cell` is its box and its `member` is its channel. Each entry is multiplied by the real parts of
/// its two sites' row scales. Entries within one box are zero. The matrix is complex symmetric. `table_bytes`
/// is for Channels::columns().
void coarse_entries(const tree::Quadtree& tree, Channels& bases, double table_bytes,
                    std::span<const hodlr::Site> rows, std::span<const hodlr::Site> columns,
                    Eigen::Ref<Channels::Table> out);

/// Adds what walls and layers reflect, with the same scales, within a box too.
void add_reflected_entries(const tree::Quadtree& tree, coarse::ChannelReflection& reflection,
                           std::span<const hodlr::Site> rows, std::span<const hodlr::Site> columns,
                           Eigen::Ref<Channels::Table> out);

}  // namespace dafmm::direct
