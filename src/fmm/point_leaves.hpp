// Leaves that hold point charges anywhere.
#pragma once

#include "fmm/point_cloud.hpp"
#include "fmm/shared_operators.hpp"

namespace dafmm::fmm {

class PointLeaves final : public Leaves {
 public:
  /// Keeps references to its arguments. `sources` must include the ghost leaves.
  PointLeaves(const Communicator& comm, const Layout& layout, const LeafSources& sources,
              const FreeSpace& green)
      : comm_(comm), layout_(layout), sources_(sources), green_(green) {}

  bool congruent() const override { return false; }
  bool symmetric() const override { return true; }
  Index inputs(int box) const override { return std::ssize(sources_.at(box)); }
  Index outputs(int box) const override { return inputs(box); }
  std::vector<Point> targets(int box) const override;
  Matrix field(int box, std::span<const Point> points) const override;
  std::vector<Block> near(std::span<const tree::Pair> pairs, double tolerance) const override;
  Complex diagonal() const override { return charge_diagonal(layout_.part); }

 private:
  const Communicator& comm_;
  const Layout& layout_;
  const LeafSources& sources_;
  FreeSpace green_;
};

}  // namespace dafmm::fmm
