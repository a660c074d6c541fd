// Between sets of sources or receivers and the nodes of a grid, at a cost that hardly depends on their
// number.
#pragma once

#include <map>

#include "fields/walk.hpp"
#include "fmm/skeleton.hpp"
#include "grid/grid.hpp"

namespace dafmm::fields {

/// Column k is the field in free space of sources[chosen[k]] at the nodes of a leaf, or of any square, in the
/// Legendre basis. The field of a point in or near the leaf is projected, since its values at the nodes would
/// make the error of first order.
Matrix leaf_fields(const grid::Grid& grid, const Square& square, std::span<const Source> sources,
                   std::span<const Index> chosen, double accuracy);

/// The two maps are each other's transposes, given the quadrature weights. They serve any grid in the
/// Legendre basis on the same tree, and are collective.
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

  /// Null where the boxes are too large for a skeleton, and above the root.
  Level* level(int number);
  const Matrix& from_child(const tree::Box& child);
  const Matrix& from_nodes(const grid::Grid& grid, int number);
  /// The fields of the chosen sources at a box's skeleton.
  Matrix sampled(const grid::Grid& grid, const tree::Box& box, std::span<const Source> sources,
                 std::span<const Index> chosen);
  /// Over the boxes that hold this rank's leaves.
  void walk(const grid::Grid& grid, std::span<const Source> sources, Order order,
            const std::function<void(const tree::Box&, const Party&)>& visit);

  std::shared_ptr<const tree::Quadtree> tree_;
  FreeSpace green_;
  double accuracy_;
  std::map<int, Level> levels_;
};

}  // namespace dafmm::fields
