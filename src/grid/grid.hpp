// A discretisation: the background, the tree, the basis on its leaves, and their split over the ranks.
#pragma once

#include <memory>
#include <vector>

#include "background/background.hpp"
#include "grid/leaf_basis.hpp"
#include "parallel/communicator.hpp"
#include "tree/partition.hpp"

namespace dafmm::grid {

/// Unknowns are ordered by leaf, and by node within a leaf.
struct Grid {
  /// Collective. If the grid refines a `coarser` one, the ranks keep their regions unless that balances them
  /// badly, so that its factors can serve this grid too.
  Grid(Communicator communicator, const background::Background& surroundings,
       std::shared_ptr<const tree::Quadtree> quadtree, LeafBasis leaf_basis, const Grid* coarser = nullptr);

  tree::LeafRange leaves() const { return partition.range(rank); }
  Index local_size() const { return Index{leaves().size()} * basis.size(); }
  Index size() const { return Index{tree->leaf_count()} * basis.size(); }
  /// Where the values of one of this rank's leaves start.
  Index offset(int leaf) const { return Index{leaf - leaves().first} * basis.size(); }

  std::string description() const;

  /// Collective. The largest modulus over all ranks.
  double largest(const Vector& values) const;

  std::vector<Point> nodes(const Square& square) const { return basis.points(square); }
  std::vector<Point> nodes(int leaf) const { return nodes(tree->leaf_square(leaf)); }
  /// This rank's nodes and their quadrature weights.
  std::vector<Point> nodes() const;
  RealVector weights() const;
  /// See LeafBasis for these two.
  RealVector charges() const;
  RealVector unit_density() const;

  Communicator comm;
  background::Background background;
  Wavenumber kappa;  ///< That of the background, where the leaves are.
  std::shared_ptr<const tree::Quadtree> tree;
  LeafBasis basis;
  tree::Partition partition;
  int rank;  ///< That of `comm`, except in a model of another partition.
};

}  // namespace dafmm::grid
