#include "io/report.hpp"

#include <nlohmann/json.hpp>

namespace dafmm::io {
namespace {

using Json = nlohmann::ordered_json;

constexpr int format = 1;

Json pair(Complex value) { return Json::array({value.real(), value.imag()}); }

Json describe(const Source& given) {
  if (const auto* source = std::get_if<PointSource>(&given)) {
    return {{"point_source", Json::array({source->position.x, source->position.y})}};
  }
  return {{"degrees", std::get<PlaneWave>(given).degrees}};
}

Json describe(const Problem& problem, const SourceResult& solution) {
  Json probes = Json::array();
  for (Index i = 0; i < solution.total.size(); ++i) {
    probes.push_back({{"x", problem.probes[i].x},
                      {"y", problem.probes[i].y},
                      {"total", pair(solution.total[i])},
                      {"scattered", pair(solution.scattered[i])}});
  }
  Json far_field = Json::array();
  for (Index j = 0; j < solution.far_field.size(); ++j) {
    far_field.push_back(
        {{"degrees", 360.0 * j / problem.far_field_count}, {"value", pair(solution.far_field[j])}});
  }
  Json entry{{"incident", describe(solution.source)},
             {"converged", solution.convergence.converged},
             {"iterations", solution.convergence.iterations},
             {"residual", solution.convergence.residual}};
  if (solution.error_function) entry["error_function"] = *solution.error_function;
  if (solution.cross_sections) {
    entry["cross_sections"] = {{"scattering", solution.cross_sections->scattering},
                               {"absorption", solution.cross_sections->absorption}};
  }
  entry["probes"] = std::move(probes);
  entry["far_field"] = std::move(far_field);
  return entry;
}

}  // namespace

void write_report(std::ostream& out, const Problem& problem, const Results& results, const RunCost& cost) {
  const Seconds& seconds = results.seconds;
  Json report{{"format", format},
              {"kappa", problem.kappa},
              {"tolerance", problem.tolerance},
              {"unknowns", results.unknowns},
              {"leaves", results.leaves},
              {"order", results.order},
              {"ranks", cost.ranks},
              {"peak_memory_mb", cost.peak_memory_mb},
              {"seconds",
               {{"total", cost.seconds},
                {"grid", seconds.grid},
                {"operator_setup", seconds.operator_setup},
                {"preconditioner_setup", seconds.preconditioner_setup},
                {"solve", seconds.solve},
                {"matvec", seconds.matvec},
                {"estimate", seconds.estimate},
                {"fields", seconds.fields}}}};
  report["refinements"] = results.refinements;
  if (results.error_estimate) {
    report["error_estimate"] = *results.error_estimate;
    report["tolerance_met"] = results.tolerance_met;
  }
  report["warnings"] = results.warnings;
  if (results.product_error) report["product_error"] = *results.product_error;
  Json& solutions = report["solutions"] = Json::array();
  for (const SourceResult& solution : results.solutions) solutions.push_back(describe(problem, solution));
  out << std::setw(1) << report << '\n';
}

void write_report(std::ostream& out, const NbodyResults& results, const RunCost& cost) {
  const Json report{{"format", format},
                    {"points", results.points},
                    {"ranks", cost.ranks},
                    {"error", results.error},
                    {"directional_pairs", results.directional_pairs},
                    {"gflops", results.gflops},
                    {"peak_memory_mb", cost.peak_memory_mb},
                    {"seconds", {{"setup", results.setup_seconds}, {"matvec", results.matvec_seconds}}}};
  out << std::setw(1) << report << '\n';
}

}  // namespace dafmm::io
