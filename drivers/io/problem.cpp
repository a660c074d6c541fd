#include "io/problem.hpp"

namespace dafmm::io {

bool Problem::has_density() const {
  const auto differs = [](const auto& part) { return part.rho != 1.0; };
  return density || std::any_of(layers.begin(), layers.end(), differs) ||
         std::any_of(shapes.begin(), shapes.end(), differs);
}

std::string Problem::continued_names() const {
  std::string names;
  for (const DafmmSide side : continued) names.append(names.empty() ? "" : ",").append(side_names[side]);
  return names;
}

const char* kind_name(DafmmLayerKind kind) {
  return kind == DAFMM_MATERIAL ? "material" : kind == DAFMM_SOFT_WALL ? "soft" : "hard";
}

void Results::include(const Results& other) {
  // An absent value counts as the smaller one.
  error_estimate = std::max(error_estimate, other.error_estimate);
  product_error = std::max(product_error, other.product_error);
  tolerance_met = tolerance_met && other.tolerance_met;
  refinements += other.refinements;
  for (const std::string& warning : other.warnings) {
    if (std::find(warnings.begin(), warnings.end(), warning) == warnings.end()) warnings.push_back(warning);
  }
  for (const auto phase :
       {&Seconds::total, &Seconds::grid, &Seconds::operator_setup, &Seconds::preconditioner_setup,
        &Seconds::solve, &Seconds::estimate, &Seconds::fields}) {
    seconds.*phase += other.seconds.*phase;
  }
  if (!data || !other.data) return;
  data->converged = data->converged && other.data->converged;
  data->iterations = std::max(data->iterations, other.data->iterations);
  data->error_estimate = std::max(data->error_estimate, other.data->error_estimate);
  data->tolerance_met = data->tolerance_met && other.data->tolerance_met;
}

void transfer(Record& record, SourceResult& result) {
  record(result.convergence, result.cross_sections, result.error_function, result.total, result.scattered,
         result.far_field, result.orders, result.absorbed);
}

void transfer(Record& record, Results& results) {
  record(results.unknowns, results.leaves, results.order, results.panels, results.recorded,
         results.refinements, results.error_estimate, results.tolerance_met, results.shortfall,
         results.warnings, results.product_error, results.solutions, results.data, results.seconds);
}

}  // namespace dafmm::io
