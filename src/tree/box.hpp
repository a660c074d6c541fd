// The address of a box in a quadtree, and the relations between two addresses.
#pragma once

#include <compare>
#include <cstdint>
#include <optional>

#include "numerics/types.hpp"

namespace dafmm::tree {

inline constexpr int max_level = 30;

struct BoxId {
  int level = 0;
  int x = 0;  ///< 0 .. 2^level - 1, like y.
  int y = 0;

  /// Bit 0 of the quadrant is its x half, bit 1 its y half.
  BoxId child(int quadrant) const { return {level + 1, 2 * x + quadrant % 2, 2 * y + quadrant / 2}; }
  BoxId ancestor(int at) const { return {at, x >> (level - at), y >> (level - at)}; }
  int quadrant() const { return x % 2 + 2 * (y % 2); }
  bool contains(BoxId other) const { return other.level >= level && other.ancestor(level) == *this; }
  bool operator==(const BoxId&) const = default;
};

/// Which way a quadrant's centre lies from its parent's, in x (axis 0) or y.
inline int quadrant_side(int quadrant, int axis) { return (quadrant >> axis) % 2 == 0 ? -1 : 1; }

/// The Morton code of the box's lower left corner on the finest level.
std::uint64_t morton_key(BoxId box);

/// Morton order, in which a box comes just before its descendants.
bool precedes(BoxId a, BoxId b);

Square square_of(const Square& root, BoxId box);

/// The box of the finest level that holds `point`, or the nearest one if the root does not.
BoxId finest_box(const Square& root, Point point);

/// How a target box lies relative to a source box. Congruent pairs have equal placements.
struct Placement {
  int target_level = 0;
  int source_level = 0;
  std::int64_t x = 0;  ///< Target centre minus source centre, in half-widths of the smaller box, like y.
  std::int64_t y = 0;
  /// Adds to x, in units of 2^-max_level. Only the copy of a box that does not divide the period has any.
  std::int64_t fraction = 0;

  int finer_level() const { return std::max(target_level, source_level); }
  /// The max-norm gap between the boxes in the same unit, rounded down. It is zero if they touch and negative
  /// if they overlap.
  std::int64_t gap() const;
  /// Target centre minus source centre, exact however far the root is from the origin.
  Point shift(double root_half_width) const;
  // NOLINTNEXTLINE(modernize-use-nullptr): clang-tidy 14 takes the 0 of a defaulted <=> for a pointer
  auto operator<=>(const Placement&) const = default;
};

Placement placement(BoxId target, BoxId source);

/// A tree that repeats along x, after so many boxes of one level. No leaf is coarser than those.
struct Repeat {
  /// The fewest boxes that span this share of the root's width, if any do.
  static std::optional<Repeat> of_share(double share);

  /// With the source moved so many periods to the right.
  Placement placement(BoxId target, BoxId source, int copy) const;
  /// For a level from its own on.
  int boxes_on(int finer) const { return boxes << (finer - level); }

  int level = 0;
  int boxes = 0;  ///< None if it does not repeat.
};

}  // namespace dafmm::tree
