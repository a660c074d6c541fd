// The small system [C0, I; I, C1] that couples the halves of a cluster, factored in slices over its ranks.
#pragma once

#include <array>
#include <vector>

#include "dense/product.hpp"
#include "parallel/communicator.hpp"

namespace dafmm::hodlr {

/// With S the inverse of I - C1 C0, the solution is a0 = S (b1 - C1 b0) and a1 = b0 - C0 a0. A rank keeps
/// some columns of S and the same rows of C1, so that no sum over ranks comes between them, and some rows of
/// C0.
template <class Scalar>
class Coupling {
 public:
  template <class Entry>
  using Pair = std::array<MatrixOf<Entry>, 2>;

  /// Collective. `terms` are this rank's terms of C0 and C1. False on some ranks if the system is singular.
  bool factor(const Communicator& comm, Pair<Scalar> terms);

  /// Collective. From this rank's terms of b0 and b1, gives every rank a0 and a1.
  template <class Working>
  Pair<Working> solve(const Communicator& comm, Form form, Pair<Working> terms) const;

  Index stored_entries() const { return rows_[0].size() + rows_[1].size() + inverse_.size(); }

 private:
  template <class Working>
  Pair<Working> solve_plain(const Communicator& comm, Pair<Working> sums) const;
  template <class Working>
  Pair<Working> solve_transposed(const Communicator& comm, Pair<Working> sums) const;

  bool sliced_ = false;       ///< If not, every rank's slices are the whole matrices.
  Pair<Scalar> rows_;         ///< Of C0, from `first_row_`, and of C1, at `columns_`.
  MatrixOf<Scalar> inverse_;  ///< The columns of S at `columns_`.
  Index first_row_ = 0;
  std::vector<Index> columns_;  ///< In the order that pivoting left. Empty unless `sliced_`.
};

}  // namespace dafmm::hodlr
