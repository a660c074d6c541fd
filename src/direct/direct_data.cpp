#include "direct/direct_data.hpp"

#include "parallel/petsc.hpp"
#include "tuning/data.hpp"

namespace dafmm::direct {
namespace {

/// data(rows, columns) += sign left^T right.
template <class Block>
void add_pairs(std::span<const Index> rows, const Block& left, std::span<const Index> columns,
               const Block& right, MatrixView data, double sign = 1) {
  if (rows.empty() || columns.empty()) return;
  Block product(rows.size(), columns.size());
  multiply(Form::transposed, left, right, Update::assign, product);
  for (Index j = 0; j < product.cols(); ++j) {
    for (Index i = 0; i < product.rows(); ++i) data(rows[i], columns[j]) += sign * Complex(product(i, j));
  }
}

/// What a cluster adds to its children's shares of the data.
void add_share(const CoarseSolver::Node& node, const Passage& receivers, const Passage& sources,
               MatrixView data) {
  const fields::Party& rows = receivers.party;
  const fields::Party& columns = sources.party;
  if (!rows.near.empty() && !columns.near.empty()) {
    if (node.cell >= 0) add_pairs(rows.near, receivers.induced, columns.near, sources.fields, data);
    CoarseSolver::Table echoes = CoarseSolver::Table::Zero(sources.parts.rows(), sources.parts.cols());
    node.echo.add_product<SingleComplex>(sources.parts, echoes);
    add_pairs(rows.near, receivers.parts, columns.near, echoes, data);
  }
  if (node.parent < 0) {
    // The top clusters' system gives every pair a^T b. For near ones that gives way to the true share.
    add_pairs<Matrix>(rows.near, receivers.equivalent, columns.near, sources.from_near.cast<Complex>(), data,
                      -1);
    return;
  }
  add_pairs(rows.far, receivers.arrived, columns.far, sources.from_far, data);
  add_pairs(rows.far, receivers.arrived, columns.near, sources.from_near, data);
  add_pairs(rows.near, receivers.from_near, columns.far, sources.arrived, data);
}

/// Collective. HODLR holds s V s - J^-1, which is symmetric, so the shorter list goes through it.
template <class Scalar>
void add_top_coupling(const hodlr::Factorisation& factors, std::vector<Matrix> scaled, MatrixView data) {
  std::array<MatrixOf<Scalar>, 2> sides;
  for (std::size_t k = 0; k < scaled.size(); ++k) {
    if constexpr (std::is_same_v<Scalar, Complex>)
      sides[k] = std::move(scaled[k]);
    else
      sides[k] = std::exchange(scaled[k], {}).cast<Scalar>();
  }
  if (scaled.size() == 1) sides[1] = sides[0];
  MatrixOf<Scalar>& shorter = sides[sides[1].cols() < sides[0].cols() ? 1 : 0];
  if constexpr (std::is_same_v<Scalar, Complex>)
    factors.solve(shorter, false);
  else
    factors.solve_roughly(shorter);
  MatrixOf<Scalar> coupled(data.rows(), data.cols());
  multiply(Form::transposed, sides[0], sides[1], Update::assign, coupled);
  data -= coupled.template cast<Complex>();
}

/// Collective. This rank's share of one tile of the data, which must be zero.
void fill_tile(const DataProblem& problem, std::span<const fields::Source> receivers,
               std::span<const fields::Source> sources, MatrixView data) {
  std::vector lists(1, receivers);
  if (!fields::are_same(receivers, sources)) lists.push_back(sources);
  Arrivals arrivals = arrive(problem, lists, [&](int node, std::span<const Passage> passages) {
    add_share(problem.solver.nodes()[node], passages.front(), passages.back(), data);
  });
  if (arrivals.needs_double)
    add_top_coupling<Complex>(problem.solver.top_factors(), std::move(arrivals.scaled), data);
  else
    add_top_coupling<SingleComplex>(problem.solver.top_factors(), std::move(arrivals.scaled), data);
  data = arrivals.sizes.front().asDiagonal() * data * arrivals.sizes.back().asDiagonal();
}

}  // namespace

Matrix direct_data(const DataProblem& problem, std::span<const fields::Source> sources,
                   std::span<const fields::Source> receivers) {
  const LoggedEvent event("DAFMMDirectData");
  Matrix data;
  problem.grid.comm.together([&] { data.setZero(std::ssize(receivers), std::ssize(sources)); });
  for (Index column = 0; column < data.cols(); column += tuning::widest_data_tile) {
    const Index columns = std::min(tuning::widest_data_tile, data.cols() - column);
    for (Index row = 0; row < data.rows(); row += tuning::widest_data_tile) {
      const Index rows = std::min(tuning::widest_data_tile, data.rows() - row);
      fill_tile(problem, receivers.subspan(row, rows), sources.subspan(column, columns),
                data.block(row, column, rows, columns));
    }
  }
  problem.grid.comm.reduce_in_place(data.data(), data.size());
  return data;
}

}  // namespace dafmm::direct
