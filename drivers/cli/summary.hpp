// What dafmm-scatter tells the person who runs it.
#pragma once

#include <string>

#include "io/report.hpp"

namespace dafmm::cli {

std::string heading(const io::Problem& problem, int ranks);

/// A few lines, however many probes and sources there are.
std::string summary(const io::Problem& problem, const io::Results& results, const io::RunCost& cost);

}  // namespace dafmm::cli
