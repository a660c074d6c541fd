#include "volume/potential.hpp"

#include "fmm/grid_blocks.hpp"
#include "fmm/grid_leaves.hpp"
#include "volume/tables.hpp"

namespace dafmm::volume {
namespace {

/// Leaves that hold a polynomial density.
class DensityLeaves final : public fmm::Leaves {
 public:
  DensityLeaves(const Grid& grid, const fmm::Layout& layout) : grid_(grid), layout_(layout) {}

  bool congruent() const override { return true; }
  bool symmetric() const override { return false; }
  Index inputs(int) const override { return grid_.basis.size(); }
  Index outputs(int) const override { return grid_.basis.size(); }
  std::vector<Point> targets(int box) const override {
    return fmm::tensor_points(grid_.basis.nodes(), half_width(box));
  }

  Matrix field(int box, std::span<const Point> points) const override {
    std::vector<Point> reference;
    for (const Point point : points) reference.push_back(1 / half_width(box) * point);
    return leaf_potentials({grid_.basis, grid_.kappa, half_width(box)}, reference);
  }

  std::vector<Block> near(std::span<const tree::Pair> pairs, double tolerance) const override {
    const int order = grid_.basis.order();
    // Integrating beyond what the compression keeps would be wasted.
    const double accuracy = std::max(full_accuracy, 1e-3 * tolerance);
    return fmm::grid_blocks(layout_.placements(pairs), order, order, tolerance,
                            [&](std::span<const tree::Placement> placements) {
                              return near_tables(grid_.comm, *grid_.tree, grid_.kappa, grid_.basis,
                                                 grid_.basis.nodes(), placements, accuracy);
                            });
  }

 private:
  double half_width(int box) const { return grid_.tree->half_width(layout_.box(box).id.level); }

  const Grid& grid_;
  const fmm::Layout& layout_;
};

}  // namespace

fmm::Product potential_product(const Grid& grid, const fmm::Options& options) {
  const fmm::Layout layout(grid.tree, fmm::make_cones(*grid.tree, grid.kappa, options), grid.partition,
                           grid.comm.rank());
  const DensityLeaves leaves(grid, layout);
  return {grid.comm, layout, fmm::SharedOperators(grid.comm, layout, leaves, grid.kappa, options.tolerance)};
}

}  // namespace dafmm::volume
