// Nested cross approximation of the Green's function with pivots shared per level and cone.
#pragma once

#include <span>
#include <vector>

#include "fmm/operators.hpp"
#include "fmm/skeleton.hpp"
#include "parallel/communicator.hpp"

namespace dafmm::fmm {

/// What sits in the leaves: point charges, or a polynomial density. Points are relative to the leaf's centre.
class Leaves {
 public:
  virtual ~Leaves() = default;

  /// Whether all leaves of a level hold the same things in the same places, and so share their matrices.
  virtual bool congruent() const = 0;
  /// Whether the outputs measure a field as the inputs send one, which makes the whole matrix symmetric.
  virtual bool symmetric() const = 0;

  virtual Index inputs(int box) const = 0;
  virtual Index outputs(int box) const = 0;
  virtual std::vector<Point> targets(int box) const = 0;
  /// Entry (i, j) is what output i measures of a unit charge at points[j]: its field at a target, by default.
  virtual Matrix measure(int box, const FreeSpace& green, std::span<const Point> points) const {
    return green.matrix(targets(box), points);
  }
  /// Entry (i, j) is the field of input j at points[i], which lies outside the leaf.
  virtual Matrix field(int box, std::span<const Point> points) const = 0;
  /// Collective. The matrix of each pair of leaves that touch, for the layout's part of G.
  virtual std::vector<Block> near(std::span<const tree::Pair> pairs, double tolerance) const = 0;
  /// See Operators::diagonal().
  virtual Complex diagonal() const { return 0; }
};

/// Leaves::diagonal() for point charges. G is defined as zero where points coincide, but the split level
/// carries its imaginary part, which tends to 1/4.
inline Complex charge_diagonal(Part part) { return {0, part == Part::real ? -0.25 : 0}; }

/// Collective. The near blocks come from `leaves`, unless that is null, and all others from `block_of`.
std::vector<Block> build_blocks(const Communicator& comm, std::span<const Translation> translations,
                                const Leaves* leaves, double tolerance,
                                const std::function<Block(const Translation&)>& block_of);

class SharedOperators final : public Operators {
 public:
  /// Collective. Keeps references to `layout` and `leaves`.
  SharedOperators(Communicator comm, const Layout& layout, const Leaves& leaves, const FreeSpace& green,
                  double tolerance);

  Index leaf_inputs(int box) const override { return leaves_.inputs(box); }
  Index leaf_outputs(int box) const override { return leaves_.outputs(box); }
  Index outgoing_terms(Expansion expansion) const override { return skeleton(expansion).terms(); }
  Index incoming_terms(Expansion expansion) const override { return skeleton(expansion).terms(); }
  Complex diagonal() const override { return leaves_.diagonal(); }
  bool has_stencils() const override { return leaves_.congruent(); }
  Index shared_terms(int level) const override {
    return skeletons_[level].empty() ? 0 : skeletons_[level].front().terms();
  }
  bool mirrored(const Translation& translation) const override;
  OperatorKey key(const Translation& translation) const override;
  std::vector<Block> build(std::span<const Translation> translations) const override;

 private:
  const Skeleton& skeleton(Expansion e) const { return skeletons_[layout_.box(e.box).id.level][e.cone]; }
  tree::Placement placement(const Translation& t) const { return layout_.placement(t.pair()); }
  Pivots choose(int level, int cone, double tolerance) const;
  Matrix far_matrix(const Translation& translation) const;
  Matrix far_part(const Translation& translation) const;

  Communicator comm_;
  const Layout& layout_;
  const Leaves& leaves_;
  FreeSpace green_;
  double tolerance_;
  std::vector<std::vector<Skeleton>> skeletons_;  ///< By level and cone; empty above the top expansion.
};

}  // namespace dafmm::fmm
