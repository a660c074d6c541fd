// What dafmm-scatter tells the person who runs it.
#pragma once

#include <string>

#include "io/report.hpp"

namespace dafmm::io {

std::string heading(const scattering::Problem& problem, int ranks);

/// A few lines, however many probes and incident fields there are.
std::string summary(const scattering::Problem& problem, const scattering::Results& results,
                    const RunCost& cost);

/// Why the results fall short of what was asked. Empty if they do not.
std::string shortfall(const scattering::Results& results);

}  // namespace dafmm::io
