// The data of many sources and receivers, straight from the coarse factors.
#pragma once

#include "direct/arrivals.hpp"

namespace dafmm::direct {

/// Collective. Entry (r, s) is the scattered field of sources[s] at receivers[r], on every rank, without what
/// near_pairs() adds.
///
/// Let a be the coefficients of a field in a cluster's channels, and b what the cluster alone scatters of
/// that field. For a distant source b = T a, and the cluster's own share of the data is a^T b with any other
/// source or receiver. A near one gets its b from the children's, as K^T b, and two near ones add b^T H b to
/// the children's shares. So a source goes down only its own branch of the tree. The top clusters then add
/// their coupling.
template <class Scalar>
Matrix direct_data(const DataProblem<Scalar>& problem, std::span<const fields::Source> sources,
                   std::span<const fields::Source> receivers);

}  // namespace dafmm::direct
