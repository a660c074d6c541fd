#include "tree/box.hpp"

namespace dafmm::tree {
namespace {

/// Moves bit k to bit 2k.
std::uint64_t spread(std::uint64_t bits) {
  bits = (bits | bits << 16U) & 0x0000ffff0000ffffU;
  bits = (bits | bits << 8U) & 0x00ff00ff00ff00ffU;
  bits = (bits | bits << 4U) & 0x0f0f0f0f0f0f0f0fU;
  bits = (bits | bits << 2U) & 0x3333333333333333U;
  return (bits | bits << 1U) & 0x5555555555555555U;
}

}  // namespace

std::uint64_t morton_key(BoxId box) {
  return (spread(box.x) | spread(box.y) << 1U) << 2 * (max_level - box.level);
}

bool precedes(BoxId a, BoxId b) {
  return std::pair(morton_key(a), a.level) < std::pair(morton_key(b), b.level);
}

Square square_of(const Square& root, BoxId box) {
  const double fraction = std::ldexp(1.0, -box.level);
  return {root.at({(2.0 * box.x + 1) * fraction - 1, (2.0 * box.y + 1) * fraction - 1}),
          root.half_width * fraction};
}

BoxId finest_box(const Square& root, Point point) {
  constexpr double side = 1 << max_level;
  const auto cell = [](double reference) {
    return static_cast<int>(std::clamp((reference + 1) / 2 * side, 0.0, side - 1));
  };
  const Point reference = root.reference(point);
  return {max_level, cell(reference.x), cell(reference.y)};
}

std::int64_t Placement::gap() const {
  return std::max(std::abs(x < 0 && fraction > 0 ? x + 1 : x), std::abs(y)) - 1 -
         (std::int64_t{1} << std::abs(target_level - source_level));
}

Point Placement::shift(double root_half_width) const {
  return std::ldexp(root_half_width, -finer_level()) *
         Point{x + std::ldexp(static_cast<double>(fraction), -max_level), static_cast<double>(y)};
}

Placement placement(BoxId target, BoxId source) {
  const int level = std::max(target.level, source.level);
  const auto centre = [level](std::int64_t index, int at) { return (2 * index + 1) << (level - at); };
  return {target.level, source.level, centre(target.x, target.level) - centre(source.x, source.level),
          centre(target.y, target.level) - centre(source.y, source.level)};
}

std::optional<Repeat> Repeat::of_share(double share) {
  // Beyond it, rounding would make any number look like a whole one.
  constexpr int deepest = 24;
  for (int level = 0; level <= deepest; ++level) {
    const double boxes = std::ldexp(share, level);
    if (std::abs(boxes - std::round(boxes)) < 1e-13 * boxes)
      return Repeat{level, static_cast<int>(std::lround(boxes))};
  }
  return std::nullopt;
}

Placement Repeat::placement(BoxId target, BoxId source, int copy) const {
  Placement place = tree::placement(target, source);
  const int halvings = place.finer_level() + 1 - level;
  const std::int64_t moved = -std::int64_t{copy} * boxes;
  place.x += halvings >= 0 ? moved << halvings : moved >> -halvings;
  if (halvings < 0) place.fraction = (moved << (max_level + halvings)) & ((std::int64_t{1} << max_level) - 1);
  return place;
}

}  // namespace dafmm::tree
