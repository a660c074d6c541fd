// One solve for the data of a survey: directly or by iteration, estimated, and repeated until it is accurate.
#pragma once

#include "solve/model.hpp"

namespace dafmm::solve {

/// Collective. Entry (r, s) is the scattered field of sources[s] at receivers[r], on every rank.
/// Krylov::start() comes first, for the shorter of the two lists.
Matrix solve_data(Model& model, const Settings& settings, const fields::Sources& sources,
                  const fields::Sources& receivers, Progress& progress, Figures& figures);

}  // namespace dafmm::solve
