// What a coarse space misses of V within single leaves.
#pragma once

#include "coarse/space.hpp"
#include "dense/batched_product.hpp"

namespace dafmm::coarse {

/// On each leaf that is a whole cell, H = V - Pi V Pi, where V is the leaf's own block and Pi projects on the
/// cell's modes. High degrees hardly reach beyond their leaf, so H is most of the coarse space's error.
class LeafRemainder {
 public:
  LeafRemainder(const grid::Grid& grid, const CoarseSpace& space);

  /// values += diag(scale) H values, or the transpose of that map.
  void add_to(MatrixView values, const Vector& scale, bool transpose) const;

 private:
  struct Group {
    Block block;
    std::vector<Index> offsets;  ///< Of the leaves that share it.
  };
  Index leaf_size_;
  std::vector<Group> groups_;
};

}  // namespace dafmm::coarse
