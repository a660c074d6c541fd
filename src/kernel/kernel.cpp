#include "kernel/kernel.hpp"

#include "numerics/random.hpp"

namespace dafmm::kernel {

Vector Kernel::diagonal() {
  constexpr Index panel = 16;
  const hodlr::Problem problem = entries(1e-14);
  Matrix ordered(problem.sites.size(), 1);
  comm_.together([&] {
    Index first = 0;
    for (const hodlr::Cell& cell : problem.cells) {
      for (const Index end = first + cell.count; first < end; first = std::min(end, first + panel)) {
        const auto sites = std::span(problem.sites).subspan(first, std::min(panel, end - first));
        Matrix block(sites.size(), sites.size());
        problem.entries(sites, sites, block);
        ordered.middleRows(first, block.rows()) = block.diagonal();
      }
    }
  });
  Vector values(local_size());
  from_tree(ordered, values);
  return values;
}

double Kernel::sampled_error() {
  constexpr double wanted_rows = 200;
  const hodlr::Problem problem = entries(1e-14);
  const Index size = std::ssize(problem.sites);
  const double fraction = wanted_rows / static_cast<double>(comm_.sum(size));
  Vector x(size);
  for (Index i = 0; i < size; ++i)
    x[i] = {uniform(1, problem.sites[i].index) - 0.5, uniform(2, problem.sites[i].index) - 0.5};
  Vector y(size);
  apply_in_tree(x, y);

  std::vector<hodlr::Site> rows;
  std::vector<Complex> fast;
  for (Index i = 0; i < size; ++i) {
    if (uniform(3, problem.sites[i].index) > fraction) continue;
    rows.push_back(problem.sites[i]);
    fast.push_back(y[i]);
  }
  rows = comm_.concatenate(rows);
  fast = comm_.concatenate(fast);

  Vector direct = Vector::Zero(std::ssize(rows));
  comm_.together([&] {
    constexpr Index panel = 2048;
    for (Index first = 0; first < size && !rows.empty(); first += panel) {
      Matrix block(rows.size(), std::min(panel, size - first));
      problem.entries(rows, std::span(problem.sites).subspan(first, block.cols()), block);
      direct.noalias() += block * x.segment(first, block.cols());
    }
  });
  comm_.reduce_in_place(direct.data(), direct.size());
  const double difference = (direct - Eigen::Map<Vector>(fast.data(), direct.size())).stableNorm();
  return difference > 0 ? difference / direct.stableNorm() : difference;
}

}  // namespace dafmm::kernel
