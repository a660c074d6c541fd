// Between sets of sources or receivers and the nodes of a grid, at a cost that hardly depends on their
// number.
#pragma once

#include <map>

#include "fields/sources.hpp"
#include "fmm/skeleton.hpp"
#include "grid/grid.hpp"

namespace dafmm::fields {

/// A box's skeleton serves sources from this many half-widths from its centre on.
inline constexpr double skeleton_reach = 3;

/// 0, 1, 2 and so on.
std::vector<Index> every_source(std::span<const Source> sources);

/// Moves those of `chosen` that are near the box to the end, and returns the number of the others.
Index split_by_distance(std::span<const Source> sources, const Square& box, std::vector<Index>& chosen);

/// Column k is the field of sources[chosen[k]] at the nodes of a leaf, or of any square, in the Legendre
/// basis. The field of a point in or near the leaf is projected, since its values at the nodes would make the
/// error of first order.
Matrix leaf_fields(const grid::Grid& grid, const Square& square, std::span<const Source> sources,
                   std::span<const Index> chosen, double accuracy);

/// A source meets a box that it is far from only at the points of the box's skeleton, and so goes down only
/// its own branch of the tree. The two maps are each other's transposes, given the quadrature weights. They
/// serve any grid in the Legendre basis on the same tree, and are collective.
class Coupling {
 public:
  Coupling(std::shared_ptr<const tree::Quadtree> tree, const FreeSpace& green, double accuracy)
      : tree_(std::move(tree)), green_(green), accuracy_(accuracy) {}

  /// Column j is the sum over the sources k of weights(k, j) times their field, at this rank's nodes.
  Matrix incident(const grid::Grid& grid, std::span<const Source> sources, const Matrix& weights);

  /// Entry (k, j) is what receivers[k] measures of the potential of densities.col(j).
  Matrix measure(const grid::Grid& grid, std::span<const Source> receivers, const Matrix& densities);

 private:
  struct Level {
    fmm::Skeleton skeleton;
    std::array<Matrix, 4> from_children;  ///< The charges that replace a child's. Made when first needed.
    std::map<int, Matrix> from_nodes;     ///< The same for a leaf's nodes, by order.
  };
  struct Pass;

  /// Null where the boxes are too large for a skeleton.
  Level* level(int number);
  const Matrix& from_child(const tree::Box& child);
  const Matrix& from_nodes(const grid::Grid& grid, int number);
  /// The fields of the chosen sources at a box's skeleton.
  Matrix sampled(const Pass& pass, const tree::Box& box, std::span<const Index> chosen);
  void descend(const Pass& pass, int box, std::vector<Index> chosen, Matrix values);
  /// Returns the box's charges, if it has a skeleton.
  Matrix ascend(const Pass& pass, int box, std::vector<Index> chosen);

  std::shared_ptr<const tree::Quadtree> tree_;
  FreeSpace green_;
  double accuracy_;
  std::map<int, Level> levels_;
};

}  // namespace dafmm::fields
