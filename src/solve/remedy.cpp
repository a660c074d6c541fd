#include "solve/remedy.hpp"

#include <numeric>
#include <utility>

#include "solve/tally.hpp"
#include "tuning/flux.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"

namespace dafmm::solve {

double wanted_factor(double error, double tolerance) {
  return std::max(tuning::strongest_refinement, tuning::refinement_aim * tolerance / error);
}

grid::Demand demand_of(std::vector<double> shares, double factor) {
  std::vector<double> sorted = shares;
  std::sort(sorted.begin(), sorted.end());
  double left = factor * std::accumulate(sorted.begin(), sorted.end(), 0.0);
  double allowed = 0;
  for (std::size_t k = 0; k < sorted.size(); left -= sorted[k++]) {
    allowed = left / static_cast<double>(sorted.size() - k);
    if (sorted[k] > allowed) break;
  }
  return {factor, std::move(shares), allowed};
}

grid::Demand demand_of(const ErrorEstimate& estimate, double factor) {
  grid::Demand demand{factor, estimate.by_leaf,
                      factor * *std::max_element(estimate.by_leaf.begin(), estimate.by_leaf.end())};
  if (estimate.shares.empty()) return demand;
  demand.allowed = std::max(demand.allowed, factor * tuning::seen_own_share * estimate.error);
  const grid::Demand shared = demand_of(estimate.shares, factor);
  for (std::size_t k = 0; k < shared.errors.size() && shared.allowed > 0; ++k)
    demand.errors[k] = std::max(demand.errors[k], shared.errors[k] * demand.allowed / shared.allowed);
  return demand;
}

Remedy Remedies::next(const ErrorEstimate& estimate, Index first, Index end, double residual,
                      Krylov& krylov) {
  const auto give_up = [](std::string reason) { return Remedy{Remedy::Kind::none, 1, std::move(reason)}; };
  if (estimate.rounding > tuning::rounding_share * tolerance_) return give_up(rounding_limits);

  // The residual is the cheapest cause to remove, so it goes first unless the leaves show that they are to
  // blame. Once a finer grid has fallen short, a resonance may amplify it by more than the iteration shows.
  const double factor = wanted_factor(estimate.error, tolerance_);
  const double local = *std::max_element(estimate.by_leaf.begin(), estimate.by_leaf.end());
  const bool suspect =
      local < tuning::blameless_leaf_share * tolerance_ &&
      (refinements_ > 0 ||
       estimate.error < tuning::largest_amplification(krylov.smallest_singular_value()) * residual);
  // After many sources a wrong guess would cost more than a finer grid does.
  if (krylov.tighten(factor * residual, !suspect) && suspect && !polished_ && first == 0) {
    polished_ = true;
    return {Remedy::Kind::polish, factor, ""};
  }

  if (refinements_ >= max_refinements_) return give_up(refinement_limit(max_refinements_));
  // Other sources have errors of their own, which say nothing of what the last grid gained.
  const bool same_sources = first < previous_end_ && previous_first_ < end;
  // With a flux the leaves' errors partly cancel, and splitting only some may raise their sum once.
  if (same_sources && !(estimate.error < tuning::least_progress * previous_error_) &&
      (estimate.shares.empty() || std::exchange(has_stalled_, true)))
    return give_up(no_progress);
  previous_error_ = estimate.error;
  previous_first_ = first;
  previous_end_ = end;
  polished_ = false;
  ++refinements_;
  return {Remedy::Kind::refine, factor, ""};
}

}  // namespace dafmm::solve
