// Truncation of low-rank factors to nearly the fewest terms for a tolerance.
#pragma once

#include "hodlr/block.hpp"

namespace dafmm::hodlr {

/// Collective. Drops the singular values below about `tolerance`, and all after the first `max_terms` if that
/// is positive. Works in place.
template <class Scalar>
void recompress(const Communicator& comm, LowRank<Scalar>& factors, double tolerance, Index max_terms);

}  // namespace dafmm::hodlr
