// What dafmm-scatter tells the person who runs it.
#pragma once

#include <string>

#include "io/report.hpp"

namespace dafmm::cli {

std::string heading(const io::Problem& problem, int ranks);

/// Which of how many it is, and its value as the user gave it.
std::string frequency_name(const io::Sweep& sweep, Index frequency);

/// A few lines on one frequency, however many probes and sources there are. There may be none.
std::string summary(const io::Problem& problem, const io::Results& results, std::span<const Complex> data);

/// On the first rank. A short table of efficiencies against the frequency, or nothing if there are none.
std::string spectrum_summary(const io::Problem& problem, const std::vector<io::Results>& results,
                             std::span<const Complex> data);

std::string closing_line(const io::RunCost& cost);

}  // namespace dafmm::cli
