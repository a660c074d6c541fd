// The JSON reports of the two drivers.
#pragma once

#include <ostream>

#include "io/problem.hpp"

namespace dafmm::io {

struct RunCost {
  int ranks = 1;
  double seconds = 0;
  double peak_memory_mb = 0;  ///< Summed over the ranks.
};

struct NbodyResults {
  Index points = 0;
  double error = 0;
  std::int64_t directional_pairs = 0;
  double gflops = 0;
  double setup_seconds = 0;
  double matvec_seconds = 0;
};

/// `results` has one entry for each frequency.
void write_report(std::ostream& out, const Problem& problem, const std::vector<Results>& results,
                  const RunCost& cost);
void write_report(std::ostream& out, const NbodyResults& results, const RunCost& cost);

}  // namespace dafmm::io
