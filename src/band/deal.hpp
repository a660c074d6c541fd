// Which group of ranks takes which job.
#pragma once

#include <span>
#include <vector>

namespace dafmm::band {

/// Groups are runs of ranks, of nearly equal length. The deal follows from the costs alone, so that a sweep
/// repeats bit for bit, and a frequency stays with the ranks that hold its factors.
struct Deal {
  Deal(std::span<const double> costs, int all_ranks);

  int leader(int group) const { return (group * ranks + groups - 1) / groups; }
  int group_of(int rank) const { return rank * groups / ranks; }

  int ranks;
  int groups = 1;
  std::vector<int> owners;  ///< The group of each job.
};

}  // namespace dafmm::band
