// What a leaf's neighbours mean for it.
#pragma once

#include <span>
#include <vector>

#include "tree/quadtree.hpp"

namespace dafmm::grid {

/// The leaves cover the root, and `decays` holds the slowest rate at which a wave dies in each. A leaf is
/// shielded if any wave from outside the conductor has fallen by exp(-depths) when it gets there.
std::vector<bool> shielded_leaves(const tree::Quadtree& tree, std::span<const double> decays, double depths);

/// With the leaf itself.
std::vector<int> touching_leaves(const tree::Quadtree& tree, int leaf);

/// Lowers each leaf's weight to that of any leaf which touches it, times the ratio of their widths.
std::vector<double> shared_with_neighbours(const tree::Quadtree& tree, const std::vector<double>& weights);

}  // namespace dafmm::grid
