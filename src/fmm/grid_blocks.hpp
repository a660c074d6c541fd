// Near-field blocks between leaves that hold tensor grids, made small by their symmetries and low ranks.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "dense/batched_product.hpp"
#include "fmm/node_lattice.hpp"
#include "tree/box.hpp"

namespace dafmm::fmm {

/// The dense block for each of the given placements.
template <class Entry>
using DenseBlocks = std::function<std::vector<MatrixOf<Entry>>(std::span<const tree::Placement>)>;

/// The block for each placement, for a kernel that the square's eight symmetries leave unchanged. `dense` is
/// called once, for one placement of each class. Each block is good to `tolerance` relative to its own
/// entries.
template <class Entry>
std::vector<Block> grid_blocks(std::span<const tree::Placement> placements, NodeLattice targets,
                               NodeLattice sources, double tolerance, const DenseBlocks<Entry>& dense);

}  // namespace dafmm::fmm
