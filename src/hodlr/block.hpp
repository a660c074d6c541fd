// An off-diagonal block, its entries and its low-rank factors.
#pragma once

#include <array>

#include "dense/product.hpp"
#include "hodlr/hodlr.hpp"

namespace dafmm::hodlr {

/// The two sides of a block, as indices. Compression treats them alike.
inline constexpr int row_side = 0;
inline constexpr int column_side = 1;

struct Block {
  const Communicator& comm;
  const Problem& problem;
  std::array<std::span<const Site>, 2> sites;  ///< This rank's rows and columns; either may be empty.
};

/// The block is factors[row_side] factors[column_side]^T. Each has a row for each local site of its side.
template <class Scalar>
using LowRank = std::array<MatrixOf<Scalar>, 2>;

/// Fills `out` from the problem's callbacks. Throws InputError if an entry is not finite.
void evaluate(const Problem& problem, std::span<const Site> rows, std::span<const Site> columns,
              const MatrixView& out);
void evaluate(const Problem& problem, std::span<const Site> rows, std::span<const Site> columns,
              ViewOf<SingleComplex> out);

}  // namespace dafmm::hodlr
