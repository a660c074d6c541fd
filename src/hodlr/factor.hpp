// Compression and factorisation of a cluster's diagonal block, by recursion over its halves.
#pragma once

#include "hodlr/cluster.hpp"
#include "hodlr/node.hpp"

namespace dafmm::hodlr {

/// Collective over the cluster's ranks, which all throw if one of them meets bad entries or a singular block.
template <class Scalar>
std::unique_ptr<Node<Scalar>> factor(const Cluster& cluster, const Problem& problem, const Options& options);

}  // namespace dafmm::hodlr
