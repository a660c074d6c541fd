// The blocks between the cells of a square lattice and their eight neighbours, applied all at once.
//
// The blocks of opposite neighbours are mirror images, and so have the same factors up to the signs of a
// vector's even and odd parts. One product with each part therefore serves two edges, or four corners.
#pragma once

#include "dense/batched_product.hpp"

namespace dafmm {

struct StencilCell {
  static constexpr int none = -1;
  /// Where a neighbour goes in `sources`, from the signs of the cell's position minus the neighbour's.
  static int direction(int x, int y) {
    return y == 0 ? (x < 0 ? 1 : 0) : x == 0 ? (y < 0 ? 3 : 2) : 4 + (y < 0 ? 1 : 0) + (x < 0 ? 2 : 0);
  }

  Link link;  ///< Of the cell's own block.
  /// Indices of cells. A cell is a source of each of its sources.
  std::array<int, 8> sources{none, none, none, none, none, none, none, none};
};

/// The blocks of a cell itself, and from the sources in the directions (1, 0), (0, 1) and (1, 1). The first
/// has four parts, whose orbits go by the mirrors in y and then in x. The next two have two parts each and
/// the last has one. All have orbits, and all but the first are factored.
using StencilBlocks = std::array<const Block*, 4>;

class Stencil {
 public:
  /// Cells that are neighbours should lie close together in the list.
  Stencil(const StencilBlocks& blocks, std::vector<StencilCell> cells);

  /// Adds the products of all blocks for each column of `vectors`, as add_products() would. With `transposed`
  /// the whole matrix is transposed.
  template <class Scalar>
  void add_products(bool transposed, const WorkVectors<Scalar>& vectors, BatchScratch<Scalar>& scratch) const;
  /// For vectors in single precision.
  void add_single_parts();

  /// For one vector. Real operations.
  double flops() const { return 4.0 * reals_ * std::ssize(cells_); }
  double bytes() const;

 private:
  template <class Entry>
  struct Part {
    MatrixOf<Entry> own;
    MatrixOf<Entry> right;  ///< To the terms: those of the edges in x, then in y, then of the corners.
    MatrixOf<Entry> left;   ///< From them.
  };
  template <class Entry>
  using Parts = std::array<Part<Entry>, 4>;

  /// Terms that two or four parts combine into as many messages, for the directions from `direction` on.
  struct Group {
    int ways;
    int direction;
    Index terms;
    std::array<Index, 4> offsets;  ///< Among the terms of all parts.
  };
  /// A panel of cells sends its messages, or receives them.
  struct Step {
    int panel;
    bool sends;
  };

  template <class Entry>
  void stack(const StencilBlocks& blocks);
  void plan();
  template <class Scalar, class Entry>
  class Sweep;

  std::vector<StencilCell> cells_;
  std::vector<int> row_orbits_;
  std::vector<int> column_orbits_;
  std::variant<Parts<double>, Parts<Complex>> parts_;
  std::variant<Parts<float>, Parts<std::complex<float>>> single_parts_;
  Index reals_ = 0;
  std::array<Index, 5> starts_{};  ///< Of each part's terms, and their end.
  std::vector<Group> groups_;
  std::vector<Step> steps_;
  std::vector<int> shelves_;  ///< Where each panel's messages wait. They are used again once all are read.
  int shelf_count_ = 0;
};

}  // namespace dafmm
