#include "volume/density_leaves.hpp"

#include "fmm/grid_blocks.hpp"
#include "fmm/grid_leaves.hpp"
#include "tuning/shares.hpp"
#include "volume/galerkin.hpp"
#include "volume/tables.hpp"

namespace dafmm::volume {

DensityLeaves::DensityLeaves(const grid::Grid& grid, const fmm::Layout& layout,
                             std::span<const double> target_nodes, std::span<const LeafRole> roles,
                             double tolerance)
    : grid_(grid),
      layout_(layout),
      target_nodes_(target_nodes),
      roles_(roles),
      // Integrating beyond what the compression keeps would be wasted.
      accuracy_(std::max(full_accuracy, tuning::integral_share * tuning::pivot_share * tolerance)) {}

std::vector<Point> DensityLeaves::targets(int box) const {
  return fmm::tensor_points(target_nodes_, half_width(box));
}

Matrix DensityLeaves::field(int box, std::span<const Point> points) const {
  std::vector<Point> reference;
  for (const Point point : points) reference.push_back(1 / half_width(box) * point);
  return distant_potentials(leaf_shape(grid_, layout_.box(box).id.level), reference, accuracy_);
}

template <class Entry>
std::vector<Block> DensityLeaves::near_blocks(std::span<const tree::Pair> pairs, double tolerance) const {
  const auto galerkin_tables = [&](std::span<const tree::Placement> placements) {
    std::vector<MatrixOf<Entry>> tables;
    for (const tree::Placement& place : placements) {
      const Matrix table = galerkin_table(leaf_shape(grid_, place.source_level), place, accuracy_);
      if constexpr (std::is_same_v<Entry, double>)
        tables.emplace_back(table.real());
      else
        tables.push_back(table);
    }
    return tables;
  };
  const fmm::NodeLattice sources = grid_.basis.lattice();
  if (symmetric())
    return fmm::grid_blocks<Entry>(layout_.placements(pairs), sources, sources, tolerance, galerkin_tables);
  return fmm::grid_blocks<Entry>(layout_.placements(pairs), {static_cast<int>(target_nodes_.size())}, sources,
                                 tolerance, [&](std::span<const tree::Placement> placements) {
                                   return near_tables<Entry>(*grid_.tree, grid_.background.free_space(),
                                                             grid_.basis, target_nodes_, placements,
                                                             accuracy_);
                                 });
}

std::vector<Block> DensityLeaves::near(std::span<const tree::Pair> pairs, double tolerance) const {
  return layout_.part == fmm::Part::real ? near_blocks<double>(pairs, tolerance)
                                         : near_blocks<Complex>(pairs, tolerance);
}

}  // namespace dafmm::volume
