// The fields of some sources, solved block by block.
#pragma once

#include "equation/solution.hpp"
#include "solve/model.hpp"

namespace dafmm::solve {

using equation::Solution;

/// Takes the solution for a few sources, and the number of the first. If that is zero again, the accuracy was
/// raised and all start over.
using BlockSink = std::function<void(Solution, Index)>;

/// Collective.
void solve_fields(Model& model, const fields::Sources& sources, const BlockSink& sink);

}  // namespace dafmm::solve
