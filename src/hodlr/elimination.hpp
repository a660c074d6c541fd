// Gaussian elimination on a tall panel whose rows are spread over ranks. Each rank proposes the pivots of its
// own rows, and partial pivoting among all proposals decides. That takes two rounds of messages, and not two
// for each column.
#pragma once

#include "dense/product.hpp"
#include "parallel/communicator.hpp"

namespace dafmm::hodlr {

/// Some rows of a matrix that is spread over ranks. A row is held by one rank.
struct Selection {
  static constexpr Index elsewhere = -1;
  std::vector<Index> rows;  ///< The same length on every rank: a local row, or `elsewhere`.

  Index size() const { return std::ssize(rows); }
};

/// Collective. Reduces `panel` to its `count` columns of largest norm, in descending order.
template <class Scalar>
void keep_strongest(const Communicator& comm, MatrixOf<Scalar>& panel, Index count);

/// Collective. Replaces `panel` by the unit lower factor of its LU factorisation, and returns the pivot rows.
/// A column is left out if, after elimination, its largest entry is `negligible` or less.
template <class Scalar>
Selection eliminate(const Communicator& comm, MatrixOf<Scalar>& panel, double negligible);

/// Collective. Those rows alone.
template <class Scalar>
Selection find_pivots(const Communicator& comm, MatrixOf<Scalar> panel, double negligible);

}  // namespace dafmm::hodlr
