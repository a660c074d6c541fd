#include "volume/potential.hpp"

#include "fmm/grid_blocks.hpp"
#include "fmm/grid_leaves.hpp"
#include "fmm/per_box_operators.hpp"
#include "volume/entries.hpp"

namespace dafmm::volume {
namespace {

/// Leaves that hold a polynomial density.
class DensityLeaves final : public fmm::Leaves {
 public:
  DensityLeaves(const Grid& grid, const fmm::Layout& layout, std::span<const double> target_nodes,
                std::span<const LeafRole> roles)
      : grid_(grid), layout_(layout), target_nodes_(target_nodes), roles_(roles) {}

  bool congruent() const override { return true; }
  bool symmetric() const override { return false; }
  Index inputs(int box) const override { return role(box).source ? grid_.basis.size() : 0; }
  Index outputs(int box) const override {
    return role(box).target ? std::ssize(target_nodes_) * std::ssize(target_nodes_) : 0;
  }
  std::vector<Point> targets(int box) const override {
    return fmm::tensor_points(target_nodes_, half_width(box));
  }

  Matrix field(int box, std::span<const Point> points) const override {
    std::vector<Point> reference;
    for (const Point point : points) reference.push_back(1 / half_width(box) * point);
    return leaf_potentials({grid_.basis, grid_.kappa, half_width(box)}, reference);
  }

  std::vector<Block> near(std::span<const tree::Pair> pairs, double tolerance) const override {
    return layout_.part == fmm::Part::real ? near_blocks<double>(pairs, tolerance)
                                           : near_blocks<Complex>(pairs, tolerance);
  }

 private:
  template <class Entry>
  std::vector<Block> near_blocks(std::span<const tree::Pair> pairs, double tolerance) const {
    // Integrating beyond what the compression keeps would be wasted.
    const double accuracy = std::max(full_accuracy, 1e-3 * tolerance);
    return fmm::grid_blocks<Entry>(
        layout_.placements(pairs), static_cast<int>(target_nodes_.size()), grid_.basis.order(), tolerance,
        [&](std::span<const tree::Placement> placements) {
          return near_tables<Entry>(grid_.comm, *grid_.tree, grid_.kappa, grid_.basis, target_nodes_,
                                    placements, accuracy);
        });
  }

  LeafRole role(int box) const { return roles_.empty() ? LeafRole{} : roles_[layout_.box(box).first_leaf]; }
  double half_width(int box) const { return grid_.tree->half_width(layout_.box(box).id.level); }

  const Grid& grid_;
  const fmm::Layout& layout_;
  std::span<const double> target_nodes_;
  std::span<const LeafRole> roles_;
};

fmm::Layout make_layout(const Grid& grid, const fmm::Options& options) {
  return {grid.tree, fmm::make_cones(*grid.tree, grid.kappa, options), grid.partition, grid.comm.rank(),
          fmm::lower_part(options)};
}

fmm::Product make_product(const Grid& grid, const fmm::Layout& layout, const fmm::Options& options,
                          const fmm::BlackBox& matrix) {
  if (options.pivots != fmm::PivotKind::per_box) {
    return {grid.comm, layout,
            fmm::SharedOperators(grid.comm, layout, *matrix.congruent, grid.kappa, options.tolerance)};
  }
  fmm::LeafSources sources;
  for (int leaf = layout.leaves.first; leaf < layout.leaves.end; ++leaf) {
    fmm::Sources& own = sources[grid.tree->leaf_box(leaf)];
    for (const Point node : grid.nodes(leaf))
      own.push_back({Index{leaf} * grid.basis.size() + std::ssize(own), node});
  }
  fmm::fetch_ghost_sources(grid.comm, layout, sources);
  return {grid.comm, layout, fmm::PerBoxOperators(grid.comm, layout, sources, matrix, options.tolerance)};
}

}  // namespace

fmm::Product potential_product(const Grid& grid, const fmm::Options& options) {
  return potential_product(grid, options, grid.basis.nodes(), {});
}

fmm::Product potential_product(const Grid& grid, const fmm::Options& options,
                               std::span<const double> target_nodes, std::span<const LeafRole> roles) {
  const fmm::Layout layout = make_layout(grid, options);
  const DensityLeaves leaves(grid, layout, target_nodes, roles);
  const auto entries = [&, tables = std::make_shared<Entries>(std::make_shared<Grid>(grid), full_accuracy)](
                           auto rows, auto columns, const MatrixView& out) {
    tables->block(nodes_at(rows, grid.basis), nodes_at(columns, grid.basis), out);
  };
  return make_product(grid, layout, options, {entries, grid.kappa, false, &leaves});
}

fmm::Product node_product(const Grid& grid, const fmm::Options& options) {
  const fmm::Layout layout = make_layout(grid, options);
  const fmm::GridLeaves leaves(layout, grid.basis.nodes(), grid.kappa);
  return make_product(grid, layout, options, {fmm::green_entries(grid.kappa), grid.kappa, true, &leaves});
}

}  // namespace dafmm::volume
