// A grid's tree, extended by leaves that cover the points at which its potential is wanted.
#pragma once

#include <optional>

#include "volume/potential.hpp"

namespace dafmm::fields {

struct TargetTree {
  std::shared_ptr<const tree::Quadtree> tree;  ///< Its root may be larger than the grid's.
  tree::Partition partition;                   ///< Leaves the grid's own leaves on their ranks.
  std::vector<volume::LeafRole> roles;
};

/// Covers the part of `bounds` that lies within `radius` of the grid's centre. New leaves are at most
/// `largest_half_width`, and no larger than the grid's leaves beside them. Empty if the tree would be too
/// deep.
std::optional<TargetTree> make_target_tree(const grid::Grid& grid, const Rectangle& bounds, double radius,
                                           double largest_half_width);

}  // namespace dafmm::fields
