// What the passes need from a kernel: sizes, and one matrix per class of translations.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "dense/batched_product.hpp"
#include "fmm/layout.hpp"

namespace dafmm::fmm {

/// P: a leaf's values. M: an outgoing (multipole) expansion. L: an incoming (local) one.
enum class Kind { p2m, m2m, m2l, l2l, l2p, m2p, p2l, p2p };

struct Translation {
  Kind kind = Kind::p2p;
  Expansion target;  ///< The cone is 0 for a leaf's values.
  Expansion source;
  int copy = 0;  ///< See tree::Pair.

  tree::Pair pair() const { return {target.box, source.box, copy}; }
  /// The translation that carries the same interaction the other way.
  Translation reversed() const {
    using enum Kind;
    constexpr std::array mirror{l2p, l2l, m2l, m2m, p2m, p2l, m2p, p2p};
    return {mirror[static_cast<int>(kind)], source, target, -copy};
  }
};

using OperatorKey = std::array<std::int64_t, 5>;

class Operators {
 public:
  virtual ~Operators() = default;

  /// Sizes, for the boxes of this rank and its ghosts.
  virtual Index leaf_inputs(int box) const = 0;
  virtual Index leaf_outputs(int box) const = 0;
  virtual Index outgoing_terms(Expansion expansion) const = 0;
  virtual Index incoming_terms(Expansion expansion) const = 0;

  /// A multiple of the identity that the matrices leave out, so that they stay real.
  virtual Complex diagonal() const { return 0; }

  /// Whether the near blocks between leaves of one level are those that a Stencil takes.
  virtual bool has_stencils() const { return false; }

  /// The terms of all expansions of a plain level, if any rank can build any of its M2L matrices. Else zero.
  virtual Index shared_terms(int /*level*/) const { return 0; }

  /// Whether to use the transposed matrix of translation.reversed() instead of storing another.
  virtual bool mirrored(const Translation& translation) const = 0;
  /// Translations with equal keys share one matrix.
  virtual OperatorKey key(const Translation& translation) const = 0;
  /// Collective. The matrix of each translation.
  virtual std::vector<Block> build(std::span<const Translation> translations) const = 0;
};

/// The key of a translation that shares its matrix with no other.
inline OperatorKey unique_key(const Translation& t) {
  return {static_cast<int>(t.kind), t.target.box, t.source.box, t.target.cone, t.source.cone};
}

/// The key of a translation whose matrix depends only on how its boxes lie.
inline OperatorKey congruent_key(const Layout& layout, const Translation& t) {
  const tree::Placement place = layout.placement(t.pair());
  return {static_cast<int>(t.kind), place.target_level * 64 + place.source_level, place.x, place.y,
          t.target.cone + (place.fraction << 32)};
}

}  // namespace dafmm::fmm
