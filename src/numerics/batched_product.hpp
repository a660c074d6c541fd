// One matrix applied to many scattered pieces of a vector, as a few large products.
#pragma once

#include <span>

#include "numerics/matrix.hpp"

namespace dafmm {

/// Where one piece is read and where its product is added, as offsets into a vector.
struct Link {
  std::uint32_t from = 0;
  std::uint32_t to = 0;
};

/// A dense matrix `left`, or the low-rank product left * right^T.
struct Block {
  Matrix left;
  Matrix right;

  bool factored() const { return right.rows() > 0; }
  Index rows() const { return left.rows(); }
  Index columns() const { return factored() ? right.rows() : left.cols(); }
  /// The number of stored entries, which is also the number of multiplications per piece.
  Index entries() const { return left.size() + right.size(); }
};

/// Buffers that successive batches reuse.
struct BatchScratch {
  Vector gathered;
  Vector middle;
  Vector products;
};

/// For every link and every column v of `vectors`: v[to ...] += M v[from ...], where M is the block, or its
/// plain transpose if `transposed`. With `reversed`, `from` and `to` swap roles. No piece that is read may
/// overlap one that is written.
void add_products(const Block& block, bool transposed, std::span<const Link> links, bool reversed,
                  MatrixView vectors, BatchScratch& scratch);

}  // namespace dafmm
