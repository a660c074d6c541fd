#include "grid/grid.hpp"

#include "fmm/grid_leaves.hpp"
#include "grid/leaf_work.hpp"
#include "numerics/error.hpp"

namespace dafmm::grid {

Grid::Grid(Communicator communicator, double wavenumber, std::shared_ptr<const tree::Quadtree> quadtree,
           LeafBasis leaf_basis)
    : comm(std::move(communicator)),
      kappa(wavenumber),
      tree(std::move(quadtree)),
      basis(std::move(leaf_basis)),
      partition(std::vector<double>(tree->leaf_count(), 1.0), comm.size()),
      rank(comm.rank()) {
  if (comm.size() > 1)
    partition = {*tree, comm.concatenate(leaf_work(*tree, basis.order(), leaves())), comm.size()};
}

std::string Grid::description() const {
  return text(size(), " unknowns on ", tree->leaf_count(), " leaves of order ", basis.order());
}

std::vector<Point> Grid::nodes(int leaf) const {
  const Square square = tree->leaf_square(leaf);
  std::vector<Point> points = fmm::tensor_points(basis.nodes(), square.half_width);
  for (Point& point : points) point = square.centre + point;
  return points;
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
  RealVector all(local_size());
  for (int leaf = leaves().first; leaf < leaves().end; ++leaf) {
    const double half_width = tree->half_width(tree->leaf_id(leaf).level);
    all.segment(offset(leaf), basis.size()) = half_width * half_width * basis.weights();
  }
  return all;
}

}  // namespace dafmm::grid
