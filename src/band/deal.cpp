#include "band/deal.hpp"

#include <algorithm>
#include <numeric>

#include "tuning/band.hpp"

namespace dafmm::band {

// The costliest job that is left goes to the group that would finish first.
Deal::Deal(std::span<const double> costs, int all_ranks) : ranks(all_ranks), owners(costs.size()) {
  if (costs.empty()) return;
  std::vector<std::size_t> order(costs.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](std::size_t a, std::size_t b) { return costs[a] > costs[b]; });
  const double loads = std::accumulate(costs.begin(), costs.end(), 0.0) / costs[order.front()];
  groups = static_cast<int>(std::min<double>(ranks, loads + 1 - tuning::least_group_load));
  std::vector<double> sums(groups);
  for (const std::size_t job : order) {
    const auto lightest = std::min_element(sums.begin(), sums.end());
    *lightest += costs[job];
    owners[job] = static_cast<int>(lightest - sums.begin());
  }
}

}  // namespace dafmm::band
