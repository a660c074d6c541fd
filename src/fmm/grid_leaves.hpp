// Leaves that all hold point charges on the same tensor grid.
#pragma once

#include "fmm/shared_operators.hpp"

namespace dafmm::fmm {

/// The tensor product of `nodes` with itself, scaled by `half_width`. The x index runs fastest.
std::vector<Point> tensor_points(std::span<const double> nodes, double half_width);

class GridLeaves final : public Leaves {
 public:
  /// `nodes` ascend within (-1, 1), symmetrically about zero. Keeps a reference to `layout`.
  GridLeaves(const Layout& layout, std::vector<double> nodes, const FreeSpace& green)
      : layout_(layout), nodes_(std::move(nodes)), green_(green) {}

  bool congruent() const override { return true; }
  bool symmetric() const override { return true; }
  Index inputs(int) const override { return std::ssize(nodes_) * std::ssize(nodes_); }
  Index outputs(int box) const override { return inputs(box); }
  std::vector<Point> targets(int box) const override;
  Matrix field(int box, std::span<const Point> points) const override;
  std::vector<Block> near(std::span<const tree::Pair> pairs, double tolerance) const override;
  Complex diagonal() const override { return charge_diagonal(layout_.part); }

 private:
  const Layout& layout_;
  std::vector<double> nodes_;
  FreeSpace green_;
};

}  // namespace dafmm::fmm
