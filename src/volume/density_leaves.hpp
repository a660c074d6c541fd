// Leaves that hold a polynomial density.
#pragma once

#include "fmm/shared_operators.hpp"
#include "volume/potential.hpp"

namespace dafmm::volume {

class DensityLeaves final : public fmm::Leaves {
 public:
  /// Keeps references to its arguments, which are those of potential_product().
  DensityLeaves(const grid::Grid& grid, const fmm::Layout& layout, std::span<const double> target_nodes,
                std::span<const LeafRole> roles, double tolerance);

  bool congruent() const override { return true; }
  /// Leaves with a rim are their own targets, unless other nodes are given.
  bool symmetric() const override { return target_nodes_.empty(); }
  Index inputs(int box) const override { return role(box).source ? grid_.basis.size() : 0; }
  Index outputs(int box) const override {
    if (symmetric()) return inputs(box);
    return role(box).target ? std::ssize(target_nodes_) * std::ssize(target_nodes_) : 0;
  }
  std::vector<Point> targets(int box) const override;
  Matrix field(int box, std::span<const Point> points) const override;
  std::vector<Block> near(std::span<const tree::Pair> pairs, double tolerance) const override;

 private:
  template <class Entry>
  std::vector<Block> near_blocks(std::span<const tree::Pair> pairs, double tolerance) const;
  LeafRole role(int box) const { return roles_.empty() ? LeafRole{} : roles_[layout_.box(box).first_leaf]; }
  double half_width(int box) const { return grid_.tree->half_width(layout_.box(box).id.level); }

  const grid::Grid& grid_;
  const fmm::Layout& layout_;
  std::span<const double> target_nodes_;
  std::span<const LeafRole> roles_;
  double accuracy_;  ///< Of the integrals.
};

}  // namespace dafmm::volume
