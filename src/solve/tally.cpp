#include "solve/tally.hpp"

#include <iomanip>

#include "numerics/error.hpp"

namespace dafmm::solve {

void Tally::add(std::span<const fields::Source> sources, std::span<const Convergence> outcomes) {
  for (std::size_t k = 0; k < outcomes.size(); ++k, ++count_) {
    fewest_ = std::min(fewest_, outcomes[k].iterations);
    most_ = std::max(most_, outcomes[k].iterations);
    residual_ = std::max(outcomes[k].residual, residual_);
    if (outcomes[k].converged || failures_++ > 0) continue;
    first_name_ = fields::name_of(sources[k]);
    first_outcome_ = outcomes[k];
  }
}

std::string Tally::description() const {
  return text(count_ > 1 ? text(count_, " sources, ") : "", fewest_ < most_ ? text(fewest_, " to ") : "",
              most_, most_ == 1 ? " iteration" : " iterations", ", residual ", std::setprecision(2),
              residual_);
}

std::string Tally::failure() const {
  return text("the solve did not converge for ", first_name_,
              failures_ > 1 ? text(" and ", failures_ - 1, " more") : "", ": the residual is ",
              std::setprecision(2), first_outcome_.residual, " after ", first_outcome_.iterations,
              " iterations (", first_outcome_.reason, ")");
}

std::string iteration_state(Index done, Index total, int iteration, double residual) {
  return text(total > 1 ? text(done, " of ", total, " sources done, ") : "", "iteration ", iteration,
              ", residual ", std::setprecision(2), residual);
}

}  // namespace dafmm::solve
