// The factored form of one cluster's diagonal block, and solves with it.
//
// A cluster's block is [S0, U0 V1^T; U1 V0^T, S1], where S0 and S1 are those of its halves. With
// Yh = Sh^-1 Uh and Ch = Vh^T Yh, Woodbury's formula solves it as
//
//     xh = Sh^-1 bh - Yh ah,   where   [C0, I; I, C1] [a0; a1] = [V0^T S0^-1 b0; V1^T S1^-1 b1].
//
// In a symmetric matrix Vh = Uh, so the right-hand side is Yh^T bh and Vh need not be kept.
#pragma once

#include <array>
#include <memory>

#include "hodlr/coupling.hpp"

namespace dafmm::hodlr {

template <class Scalar>
struct Node {
  /// On the ranks of the other half, `node` is null and Y and V have no rows.
  struct Half {
    std::unique_ptr<Node> node;
    MatrixOf<Scalar> solved;      ///< Y, with a row for each local site.
    MatrixOf<Scalar> projection;  ///< V, likewise. Empty if the matrix is symmetric.
  };

  explicit Node(Communicator ranks) : comm(std::move(ranks)) {}
  bool is_leaf() const { return !halves[0].node && !halves[1].node; }

  Communicator comm;
  bool symmetric = false;
  bool is_two_sided =
      false;  ///< Whether V has been solved with the transpose, as U has with the block itself.
  std::array<Half, 2> halves;
  Coupling<Scalar> coupling;  ///< Of the halves.
  MatrixOf<Scalar> inverse;   ///< Of a leaf's block. Empty stands for zero.
};

/// Collective over the node's ranks. Overwrites `values` with the inverse of the node's block, in the given
/// form, times `values`. All arithmetic is in the precision of `values`.
template <class Scalar, class Working>
void solve(const Node<Scalar>& node, Form form, ViewOf<Working> values);

}  // namespace dafmm::hodlr
