// What each leaf costs in an iteration, which decides how the leaves are shared over the ranks.
#pragma once

#include "tree/partition.hpp"

namespace dafmm::grid {

/// One entry for each of the given leaves, in real multiplications of complex values.
std::vector<double> leaf_work(const tree::Quadtree& tree, int order, tree::LeafRange leaves);

}  // namespace dafmm::grid
