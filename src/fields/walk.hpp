// The walk of sources down a tree. A source stops at the first box that it is far from, where the box's
// skeleton takes its field, and so it goes down only its own branch.
#pragma once

#include <optional>

#include "fields/sources.hpp"

namespace dafmm::fields {

/// A box's skeleton serves sources from this many half-widths from its centre on.
inline constexpr double skeleton_reach = 3;

/// 0, 1, 2 and so on.
std::vector<Index> every_source(std::span<const Source> sources);

/// Moves those of `chosen` that are near the box to the end, and returns the number of the others.
Index split_by_distance(std::span<const Source> sources, const Square& box, std::vector<Index>& chosen);

/// Those of one list that come to a node, in ascending order.
struct Party {
  std::vector<Index> far;   ///< They stop here.
  std::vector<Index> near;  ///< They go on to the children.
};

/// A party for each list.
using Parties = std::span<const Party>;
using SourceLists = std::span<const std::span<const Source>>;

/// The tree to walk.
struct Route {
  /// A node's box, or none if it has no skeleton, so that all sources go on.
  std::function<std::optional<Square>(int node)> box;
  /// The children to visit.
  std::function<std::vector<int>(int node, Parties)> children;
};

enum class Order { parents_first, children_first };

/// Brings all sources to `top`, and visits it and the nodes below, depth first.
void walk_down(const Route& route, int top, SourceLists lists, Order order,
               const std::function<void(int node, Parties)>& visit);

}  // namespace dafmm::fields
