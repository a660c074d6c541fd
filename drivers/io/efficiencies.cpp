#include "io/efficiencies.hpp"

#include <map>

namespace dafmm::io {
namespace {

/// Solutions by their places.
using EfficiencyRows = std::multimap<double, SourceResult>;

/// Without the fields, which may be large.
SourceResult only_orders(const SourceResult& solution) {
  SourceResult result;
  result.orders = solution.orders;
  result.absorbed = solution.absorbed;
  return result;
}

/// `row` counts the sources of all frequencies.
SourceResult row_of_data(const Problem& problem, std::span<const Complex> data, std::size_t row) {
  SourceResult result;
  result.source = problem.sources[row % problem.sources.size()];
  std::size_t entry = (row + 1) * problem.receivers.size() - problem.orders.size();
  for (const Order& order : problem.orders)
    result.orders.push_back({order.side, order.number, NAN, NAN, std::norm(data[entry++])});
  return result;
}

Efficiencies tabulate(const std::string& quantity, const EfficiencyRows& rows) {
  const Index count = std::ssize(rows);
  Efficiencies table{quantity, {}, {}, {}, RealVector(count)};
  std::map<Order, RealVector> columns;
  for (const auto& [place, solution] : rows) {
    for (const DafmmOrder& order : solution.orders)
      columns.try_emplace(order_of(order), RealVector::Zero(count)).first->second[table.size()] =
          order.efficiency;
    if (!solution.absorbed) table.absorbed.reset();
    if (table.absorbed) (*table.absorbed)[table.size()] = *solution.absorbed;
    table.places.push_back(place);
  }
  for (const auto& column : columns) table.orders.push_back(column.first);
  std::stable_sort(table.orders.begin(), table.orders.end(),
                   [&](Order a, Order b) { return columns[a].maxCoeff() > columns[b].maxCoeff(); });
  table.shares.resize(count, std::ssize(columns));
  for (Index k = 0; k < table.shares.cols(); ++k) table.shares.col(k) = columns[table.orders[k]];
  return table;
}

}  // namespace

RealVector Efficiencies::sum(DafmmOrderSide side) const {
  RealVector total = RealVector::Zero(size());
  for (Index k = 0; k < shares.cols(); ++k) {
    if (orders[k].side == side) total += shares.col(k);
  }
  return total;
}

std::vector<Index> plane_waves_of(const Problem& problem) {
  std::vector<Index> numbers;
  for (Index k = 0; k < std::ssize(problem.sources); ++k) {
    if (is_plane_wave(problem.sources[k])) numbers.push_back(k);
  }
  return numbers;
}

bool has_spectrum(const Problem& problem) {
  return problem.periodic && problem.sweep.size() > 1 && !plane_waves_of(problem).empty();
}

std::vector<SourceResult> orders_in_data(const Problem& problem, std::span<const Complex> data) {
  std::vector<SourceResult> solutions(problem.sources.size());
  for (std::size_t k = 0; k < solutions.size(); ++k) solutions[k] = row_of_data(problem, data, k);
  return solutions;
}

Efficiencies efficiencies_by_angle(std::span<const SourceResult> solutions) {
  EfficiencyRows rows;
  for (const SourceResult& solution : solutions) {
    if (const auto* wave = std::get_if<PlaneWave>(&solution.source))
      rows.emplace(wave->degrees, only_orders(solution));
  }
  return tabulate("degrees", rows);
}

Efficiencies efficiencies_by_frequency(const Problem& problem, const std::vector<Results>& results,
                                       Index source) {
  EfficiencyRows rows;
  for (Index k = 0; k < problem.sweep.size(); ++k)
    rows.emplace(problem.sweep.values[k], only_orders(results[k].solutions[source]));
  return tabulate(problem.sweep.quantity, rows);
}

Efficiencies efficiencies_by_frequency(const Problem& problem, std::span<const Complex> data, Index source) {
  EfficiencyRows rows;
  for (Index k = 0; k < problem.sweep.size(); ++k)
    rows.emplace(problem.sweep.values[k], row_of_data(problem, data, k * problem.sources.size() + source));
  return tabulate(problem.sweep.quantity, rows);
}

}  // namespace dafmm::io
