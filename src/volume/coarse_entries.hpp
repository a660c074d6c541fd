// Entries of V's Galerkin matrix between the waves of different boxes, for HODLR.
#pragma once

#include "hodlr/hodlr.hpp"
#include "volume/wave_bases.hpp"

namespace dafmm::volume {

/// A site's `cell` is its box and its `member` is its wave. Each entry is multiplied by the real parts of its
/// two sites' row scales. Entries within one box are zero. The matrix is complex symmetric. `table_bytes` is
/// for WaveBases::columns().
void coarse_entries(const tree::Quadtree& tree, WaveBases& bases, double table_bytes,
                    std::span<const hodlr::Site> rows, std::span<const hodlr::Site> columns,
                    Eigen::Ref<WaveBases::Table> out);

}  // namespace dafmm::volume
