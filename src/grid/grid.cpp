#include "grid/grid.hpp"

#include <bit>
#include <numeric>
#include "fmm/grid_leaves.hpp"
#include "grid/leaf_work.hpp"
#include "numerics/error.hpp"
#include "tuning/grid.hpp"

namespace dafmm::grid {
namespace {

/// Each cut goes to the edge of the largest box that has it, so that no box of one rank comes to span two.
tree::Partition same_regions(const Grid& coarser, const tree::Quadtree& tree) {
  const auto key = [](const tree::Quadtree& of, int leaf) { return tree::morton_key(of.leaf_id(leaf)); };
  std::vector<int> starts{0};
  for (int rank = 0; rank < coarser.partition.ranks(); ++rank) {
    const int end = coarser.partition.range(rank).end;
    std::uint64_t cut = end == coarser.tree->leaf_count() ? ~std::uint64_t{0} : 0;
    if (end > 0 && end < coarser.tree->leaf_count())
      cut = key(*coarser.tree, end) & -std::bit_floor(key(*coarser.tree, end) ^ key(*coarser.tree, end - 1));
    int leaf = starts.back();
    while (leaf < tree.leaf_count() && key(tree, leaf) < cut) ++leaf;
    starts.push_back(leaf);
  }
  return tree::Partition(std::move(starts));
}

double heaviest_run(const tree::Partition& partition, const std::vector<double>& work) {
  double heaviest = 0;
  for (int rank = 0; rank < partition.ranks(); ++rank) {
    const tree::LeafRange run = partition.range(rank);
    heaviest = std::max(heaviest, std::accumulate(work.begin() + run.first, work.begin() + run.end, 0.0));
  }
  return heaviest;
}

/// `values` gives those of one leaf from its half-width.
template <class Values>
RealVector on_all_leaves(const Grid& grid, const Values& values) {
  RealVector all(grid.local_size());
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf)
    all.segment(grid.offset(leaf), grid.basis.size()) =
        values(grid.tree->half_width(grid.tree->leaf_id(leaf).level));
  return all;
}

}  // namespace

Grid::Grid(Communicator communicator, const background::Background& surroundings,
           std::shared_ptr<const tree::Quadtree> quadtree, LeafBasis leaf_basis, const Grid* coarser)
    : comm(std::move(communicator)),
      background(surroundings),
      kappa(background.free_space().kappa),
      tree(std::move(quadtree)),
      basis(std::move(leaf_basis)),
      partition(std::vector<double>(tree->leaf_count(), 1.0), comm.size()),
      rank(comm.rank()) {
  if (comm.size() == 1) return;
  const std::vector<double> work = comm.concatenate(leaf_work(*tree, basis.order(), leaves()));
  partition = {*tree, work, comm.size()};
  if (coarser == nullptr) return;
  const tree::Partition kept = same_regions(*coarser, *tree);
  if (heaviest_run(kept, work) <= tuning::kept_imbalance * heaviest_run(partition, work)) partition = kept;
}

std::string Grid::description() const {
  return text(size(), " unknowns on ", tree->leaf_count(), " leaves of order ", basis.order());
}

double Grid::largest(const Vector& values) const {
  return comm.max(values.size() > 0 ? std::sqrt(values.cwiseAbs2().maxCoeff()) : 0.0);
}

std::vector<Point> Grid::nodes() const {
  std::vector<Point> all;
  all.reserve(local_size());
  for (int leaf = leaves().first; leaf < leaves().end; ++leaf) {
    const std::vector<Point> points = nodes(leaf);
    all.insert(all.end(), points.begin(), points.end());
  }
  return all;
}

RealVector Grid::weights() const {
  return on_all_leaves(*this, [&](double half_width) { return half_width * half_width * basis.weights(); });
}

RealVector Grid::charges() const {
  return on_all_leaves(*this, [&](double half_width) { return basis.charges(half_width); });
}

RealVector Grid::unit_density() const {
  return on_all_leaves(*this, [&](double half_width) { return basis.unit_density(half_width); });
}

}  // namespace dafmm::grid
