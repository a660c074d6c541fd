#include "solve/context.hpp"

namespace dafmm::solve {

void Figures::include(const Figures& other) {
  if (other.unknowns > unknowns)
    std::tie(unknowns, leaves, order, panels) =
        std::tie(other.unknowns, other.leaves, other.order, other.panels);
  refinements += other.refinements;
  iterations = std::max(iterations, other.iterations);
  if (shortfall.empty() || (converged && !other.converged)) shortfall = other.shortfall;
  converged = converged && other.converged;
  // An absent value counts as the smaller one.
  error_estimate = std::max(error_estimate, other.error_estimate);
  product_error = std::max(product_error, other.product_error);
  tolerance_met = tolerance_met && other.tolerance_met;
  for (const auto phase : {&Seconds::grid, &Seconds::operator_setup, &Seconds::preconditioner_setup,
                           &Seconds::solve, &Seconds::estimate})
    seconds.*phase += other.seconds.*phase;
  seconds.product = std::max(seconds.product, other.seconds.product);
}

}  // namespace dafmm::solve
