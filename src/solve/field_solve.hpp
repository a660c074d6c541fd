// One solve for the fields of some sources: block by block, estimated, and repeated until it is accurate.
#pragma once

#include "equation/solution.hpp"
#include "solve/model.hpp"

namespace dafmm::solve {

using equation::Solution;

/// Takes the solution for a few sources, and the number of the first. If that is zero again, the accuracy was
/// raised and all start over.
using BlockSink = std::function<void(Solution, Index)>;

/// Collective. `model` must be prepared for the sources.
void solve_fields(Model& model, const Settings& settings, const fields::Sources& sources, Progress& progress,
                  Figures& figures, const BlockSink& sink);

}  // namespace dafmm::solve
