// A run of dafmm-scatter: its problem, solved through the public API.
#pragma once

#include "cli/program.hpp"
#include "io/recorder.hpp"

namespace dafmm::cli {

/// Collective. Prints its progress. `recorder` may be null, and is finished only if every solve converged.
io::Results run(const Session& session, const io::Problem& problem, io::Recorder* recorder);

}  // namespace dafmm::cli
