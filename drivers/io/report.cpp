#include "io/report.hpp"

#include <nlohmann/json.hpp>

#include "io/efficiencies.hpp"

namespace dafmm::io {
namespace {

using Json = nlohmann::ordered_json;

constexpr int format = 1;

Json pair(Complex value) { return Json::array({value.real(), value.imag()}); }

Json pair(Point point) { return Json::array({point.x, point.y}); }

template <class Value>
Json pairs(const std::vector<Value>& values) {
  Json list = Json::array();
  for (const Value& value : values) list.push_back(pair(value));
  return list;
}

Json describe_port(const Port& port) { return {{"side", side_names[port.side]}, {"mode", port.mode}}; }

Json describe_order(const Order& order) {
  return {{"side", order_side_names[order.side]}, {"order", order.number}};
}

Json describe(const std::vector<DafmmOrder>& orders) {
  Json list = Json::array();
  for (const DafmmOrder& order : orders) {
    list.push_back(describe_order(order_of(order)));
    list.back().update({{"degrees", degrees_of(order)},
                        {"efficiency", order.efficiency},
                        {"amplitude", pair(order.amplitude)}});
  }
  return list;
}

Json describe(const Source& given) {
  return by_kind(
      given,
      [](const PlaneWave& wave) {
        return Json{{"degrees", wave.degrees}};
      },
      [](const PointSource& source) {
        return Json{{"point_source", pair(source.position)}};
      },
      [](const Beam& beam) {
        return Json{
            {"beam", {{"focus", pair(beam.focus)}, {"degrees", beam.degrees}, {"waist", beam.waist}}}};
      },
      [](const PointArray& array) {
        return Json{
            {"array",
             {{"group", array.group}, {"points", pairs(array.points)}, {"weights", pairs(array.weights)}}}};
      },
      [](const Port& port) {
        return Json{{"port", describe_port(port)}};
      },
      [](const Order& order) { return describe_order(order); });
}

Json describe(const Problem& problem, const SourceResult& solution) {
  Json probes = Json::array();
  for (Index i = 0; i < solution.total.size(); ++i) {
    probes.push_back(
        {{"x", problem.probes[i].x}, {"y", problem.probes[i].y}, {"total", pair(solution.total[i])}});
    if (!is_port(solution.source)) probes.back()["scattered"] = pair(solution.scattered[i]);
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
  if (problem.periodic) entry["orders"] = describe(solution.orders);
  if (solution.absorbed) entry["absorbed"] = *solution.absorbed;
  entry["probes"] = std::move(probes);
  entry["far_field"] = std::move(far_field);
  return entry;
}

Json describe_solutions(const Problem& problem, const Results& results) {
  Json solutions = Json::array();
  for (const SourceResult& solution : results.solutions) solutions.push_back(describe(problem, solution));
  if (problem.wants_fields) return solutions;
  for (const Source& source : problem.sources) {
    solutions.push_back({{"incident", describe(source)},
                         {"converged", results.data->converged},
                         {"iterations", results.data->iterations},
                         {"probes", Json::array()},
                         {"far_field", Json::array()}});
  }
  return solutions;
}

void add_accuracy(Json& object, const std::optional<double>& error_estimate, bool tolerance_met) {
  if (!error_estimate) return;
  object["error_estimate"] = *error_estimate;
  object["tolerance_met"] = tolerance_met;
}

void add_wavenumber(Json& object, Wavenumber kappa) {
  object["kappa"] = kappa.value().real();
  object["kappa_imag"] = kappa.decay();
}

void add_surroundings(Json& object, const Problem& problem) {
  for (const DafmmLayer& layer : problem.layers) {
    Json entry{{"y", layer.y}, {"kind", kind_name(layer.kind)}};
    if (layer.kind == DAFMM_MATERIAL) {
      entry["contrast"] = pair(layer.q);
      entry["density"] = pair(layer.rho);
    }
    object["layers"].push_back(std::move(entry));
  }
  for (const DafmmSide side : problem.continued) object["continued"].push_back(side_names[side]);
  for (const Port& port : problem.ports) object["ports"].push_back(describe_port(port));
  if (problem.periodic) object.update({{"periodic", "x"}, {"period", problem.period()}});
  if (problem.bloch_degrees) object["bloch_phase"] = *problem.bloch_degrees;
  for (const Order& order : problem.orders) object["orders"].push_back(describe_order(order));
}

void add_grid(Json& object, const Results& results) {
  object["unknowns"] = results.unknowns;
  object["leaves"] = results.leaves;
  object["order"] = results.order;
  object["panels"] = results.panels;
}

/// What adds up over the frequencies.
void add_outcome(Json& object, const Problem& problem, const Results& results, double total_seconds) {
  const Seconds& seconds = results.seconds;
  object["seconds"] = {{"total", total_seconds},
                       {"grid", seconds.grid},
                       {"operator_setup", seconds.operator_setup},
                       {"preconditioner_setup", seconds.preconditioner_setup},
                       {"solve", seconds.solve},
                       {"matvec", seconds.matvec},
                       {"estimate", seconds.estimate},
                       {"fields", seconds.fields}};
  object["refinements"] = results.refinements;
  add_accuracy(object, results.error_estimate, results.tolerance_met);
  object["warnings"] = results.warnings;
  if (results.product_error) object["product_error"] = *results.product_error;
  if (const std::optional<Timing>& timing = problem.timing) {
    object["traces"] = {{"sources", problem.sources.size()},  {"receivers", problem.receivers.size()},
                        {"samples", timing->samples},         {"time_step", timing->time_step},
                        {"frequencies", results.frequencies}, {"converged", results.data->converged}};
  } else if (const std::optional<DataResult>& data = results.data) {
    object["data"] = {{"sources", problem.sources.size()}, {"receivers", problem.receivers.size()},
                      {"field", problem.data_field()},     {"converged", data->converged},
                      {"direct", data->direct()},          {"iterations", data->iterations}};
    add_accuracy(object["data"], data->error_estimate, data->tolerance_met);
  }
}

Json describe_frequency(const Problem& problem, const Results& results, Index frequency) {
  Json entry;
  add_wavenumber(entry, problem.sweep.kappas[frequency]);
  entry[problem.sweep.quantity] = problem.sweep.values[frequency];
  add_grid(entry, results);
  add_outcome(entry, problem, results, results.seconds.total);
  entry["solutions"] = describe_solutions(problem, results);
  return entry;
}

}  // namespace

void write_report(std::ostream& out, const Problem& problem, const std::vector<Results>& results,
                  const RunCost& cost) {
  Results whole = results.front();
  for (const Results& further : std::span(results).subspan(1)) whole.include(further);
  Json report{{"format", format}, {"field", problem.field_name()}};
  if (!problem.timing) add_wavenumber(report, problem.sweep.kappas.front());
  report["tolerance"] = problem.tolerance;
  if (!problem.shapes.empty()) report["shapes"] = problem.shapes.size();
  add_surroundings(report, problem);
  add_grid(report, whole);
  report["ranks"] = cost.ranks;
  report["peak_memory_mb"] = cost.peak_memory_mb;
  add_outcome(report, problem, whole, cost.seconds);
  report["solutions"] = describe_solutions(problem, results.front());
  if (results.size() > 1) {
    for (Index k = 0; k < std::ssize(results); ++k)
      report["frequencies"].push_back(describe_frequency(problem, results[k], k));
  }
  // A label or a file's name need not be UTF-8.
  out << report.dump(1, ' ', false, Json::error_handler_t::replace) << '\n';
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
