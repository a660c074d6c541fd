// Blocked adaptive cross approximation of a block whose rows and columns are spread over ranks.
#pragma once

#include "hodlr/block.hpp"

namespace dafmm::hodlr {

/// Collective. Adds crosses until sampled rows and columns show no more of about the size `tolerance`, or
/// until there are `term_limit` of them, if that is positive. Their number is not the least possible.
template <class Scalar>
LowRank<Scalar> cross_approximation(const Block& block, double tolerance, Index term_limit);

}  // namespace dafmm::hodlr
