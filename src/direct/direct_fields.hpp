// The total fields of many sources on every leaf, straight from the coarse factors.
#pragma once

#include "direct/arrivals.hpp"
#include "fields/field_set.hpp"

namespace dafmm::direct {

/// Collective. Every leaf must be a cell.
///
/// The top clusters' system gives what each of them sends out, and V between them, to `accuracy`, what comes
/// in. K carries that down to the cells. All that comes into a cell lies in its few channels, so only these
/// are solved for on its nodes, together with the sources near it.
fields::FieldSet direct_fields(const DataProblem<SingleComplex>& problem,
                               std::span<const fields::Source> sources, double accuracy);

}  // namespace dafmm::direct
