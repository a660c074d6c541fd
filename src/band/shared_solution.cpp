#include "band/shared_solution.hpp"

#include "parallel/record.hpp"

namespace dafmm::band {
namespace {

/// Collective. The group runs `work`, and all learn of its failure.
void on_group(const SharedSolution& solution, const std::function<void(const Communicator&)>& work) {
  if (!solution.own.is_held()) return solution.comm.together([] {});
  const Communicator& group = solution.own.comm();
  solution.comm.together(group, [&] { work(group); });
}

/// Collective. What `work` gives on the group's first rank.
template <class Work>
auto from_group(const SharedSolution& solution, const Work& work) {
  decltype(work()) result;
  std::string bytes;
  on_group(solution, [&](const Communicator& group) {
    result = work();
    if (group.rank() == 0) bytes = Record()(result).take();
  });
  solution.comm.broadcast(bytes, solution.comm.max(bytes.empty() ? 0 : solution.comm.rank()));
  Record{bytes}(result);
  return result;
}

}  // namespace

SharedSolution::SharedSolution(equation::Solution whole)
    : comm(whole.comm()), kappa(whole.background().free_space().kappa), own(std::move(whole)) {}

Matrix SharedSolution::evaluate(equation::Field field, Range range, std::span<const Point> points) const {
  if (own.is_held() && own.comm().size() == comm.size()) return own.evaluate(field, range, points);
  const std::vector<Point> all = comm.concatenate(std::vector(points.begin(), points.end()));
  Index before = 0;
  const Index own_count = std::ssize(points);
  MPI_Scan(&own_count, &before, 1, mpi_type<Index>(), MPI_SUM, comm.get());
  Matrix values;
  comm.together([&] { values.setZero(std::ssize(all), range.count); });
  on_group(*this, [&](const Communicator& group) {
    const Index first = values.rows() * group.rank() / group.size();
    const Index count = values.rows() * (group.rank() + 1) / group.size() - first;
    values.middleRows(first, count) = own.evaluate(field, range, std::span(all).subspan(first, count));
  });
  comm.reduce_in_place(values.data(), values.size());
  return values.middleRows(before - own_count, own_count);
}

Matrix SharedSolution::far_field(Range range, std::span<const double> angles) const {
  return from_group(*this, [&] { return own.far_field(range, angles); });
}

std::vector<equation::CrossSections> SharedSolution::cross_sections(Range range) const {
  return from_group(*this, [&] { return own.cross_sections(range); });
}

equation::Orders SharedSolution::orders(Index source) const {
  equation::Orders found;
  found.all = from_group(*this, [&] { return (found = own.orders(source)).all; });
  found.absorbed = from_group(*this, [&] { return found.absorbed; });
  return found;
}

std::vector<SharedSolution> solutions(Band& band, const fields::Sources& sources) {
  std::vector<SharedSolution> all;
  all.reserve(band.kappas().size());
  for (const Wavenumber kappa : band.kappas()) all.emplace_back(band.solver().comm(), kappa);
  const auto work = [&](solve::Solver& member, Index job) {
    all[job].own = member.solve(sources);
    Record record;
    for (const equation::Convergence& one : all[job].own.convergence)
      record(one.converged, one.iterations, one.residual);
    return record.take();
  };
  const auto take = [&](Index job, std::string_view result, const solve::Figures&) {
    equation::Solution& own = all[job].own;
    if (own.is_held()) return;
    own.densities.resize(0, std::ssize(sources));
    own.convergence.resize(sources.size());
    Record record(result);
    for (equation::Convergence& one : own.convergence) record(one.converged, one.iterations, one.residual);
  };
  band.run({.jobs = band.jobs(), .work = work, .take = take});
  return all;
}

}  // namespace dafmm::band
