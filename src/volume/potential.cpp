#include "volume/potential.hpp"

#include "fmm/grid_leaves.hpp"
#include "fmm/per_box_operators.hpp"
#include "volume/density_leaves.hpp"
#include "volume/entries.hpp"

namespace dafmm::volume {
namespace {

fmm::Product make_product(const grid::Grid& grid, const fmm::Layout& layout, const fmm::Options& options,
                          const fmm::BlackBox& matrix) {
  if (options.pivots != fmm::PivotKind::per_box) {
    return {grid.comm, layout,
            fmm::SharedOperators(grid.comm, layout, *matrix.congruent, grid.background.free_space(),
                                 options.tolerance)};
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

fmm::Layout make_layout(const grid::Grid& grid, const fmm::Options& options) {
  return {grid.tree, fmm::make_cones(*grid.tree, grid.kappa, options), grid.partition, grid.rank,
          fmm::lower_part(*grid.tree, grid.kappa, options)};
}

fmm::Product potential_product(const grid::Grid& grid, const fmm::Options& options) {
  return potential_product(grid, options, grid.basis.collocation_nodes(), {});
}

fmm::Product potential_product(const grid::Grid& grid, const fmm::Options& options,
                               std::span<const double> target_nodes, std::span<const LeafRole> roles) {
  const fmm::Layout layout = make_layout(grid, options);
  const DensityLeaves leaves(grid, layout, target_nodes, roles, options.tolerance);
  const auto entries = [&, tables =
                               std::make_shared<Entries>(std::make_shared<grid::Grid>(grid), full_accuracy)](
                           auto rows, auto columns, const MatrixView& out) {
    tables->block(nodes_at(rows, grid.basis), nodes_at(columns, grid.basis), out);
  };
  return make_product(grid, layout, options, {entries, grid.kappa, false, &leaves});
}

fmm::Product node_product(const grid::Grid& grid, const fmm::Options& options) {
  const fmm::Layout layout = make_layout(grid, options);
  const FreeSpace& green = grid.background.free_space();
  const fmm::GridLeaves leaves(layout, grid.basis.nodes(), green);
  return make_product(grid, layout, options, {fmm::green_entries(green), grid.kappa, true, &leaves});
}

}  // namespace dafmm::volume
