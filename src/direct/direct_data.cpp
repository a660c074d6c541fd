#include "direct/direct_data.hpp"

#include "parallel/petsc.hpp"
#include "tuning/data.hpp"

namespace dafmm::direct {
namespace {

/// data(rows, columns) += left^T right.
template <class Block>
void add_pairs(std::span<const Index> rows, const Block& left, std::span<const Index> columns,
               const Block& right, MatrixView data) {
  if (rows.empty() || columns.empty()) return;
  Block product(rows.size(), columns.size());
  multiply(Form::transposed, left, right, Update::assign, product);
  for (Index j = 0; j < product.cols(); ++j) {
    for (Index i = 0; i < product.rows(); ++i) data(rows[i], columns[j]) += Complex(product(i, j));
  }
}

/// What a cluster adds to its children's shares of the data.
template <class Scalar>
void add_share(const CoarseNode<Scalar>& node, const Passage<Scalar>& receivers,
               const Passage<Scalar>& sources, MatrixView data) {
  const fields::Party& rows = receivers.party;
  const fields::Party& columns = sources.party;
  if (!rows.near.empty() && !columns.near.empty()) {
    if (node.cell >= 0) add_pairs(rows.near, receivers.induced, columns.near, sources.fields, data);
    MatrixOf<Scalar> echoes = MatrixOf<Scalar>::Zero(sources.parts.rows(), sources.parts.cols());
    node.echo.template add_product<Scalar>(sources.parts, echoes);
    add_pairs(rows.near, receivers.parts, columns.near, echoes, data);
  }
  if (node.parent < 0) return;
  add_pairs(rows.far, receivers.arrived, columns.far, sources.from_far, data);
  add_pairs(rows.far, receivers.arrived, columns.near, sources.from_near, data);
  add_pairs(rows.near, receivers.from_near, columns.far, sources.arrived, data);
}

/// Collective. The top clusters' share, with a row for each of `heard` and a column for each of `solved`.
template <class Scalar>
MatrixOf<Scalar> top_share(const CoarseSolver<Scalar>& solver, const Arrivals<Scalar>& heard,
                           const Arrivals<Scalar>& solved) {
  MatrixOf<Scalar> incoming = solved.sent;
  solver.echo_tops(incoming);
  incoming += solved.incident;
  MatrixOf<Scalar> share(heard.sent.cols(), incoming.cols());
  multiply(Form::transposed, heard.sent, incoming, Update::assign, share);
  for (std::size_t k = 0; k < solver.tops().size(); ++k) {
    const auto& [near, own] = solved.near[k];
    const Index first = solver.first_channel(solver.nodes()[solver.tops()[k]]);
    MatrixOf<Scalar> part(share.rows(), own.cols());
    multiply(Form::transposed, heard.incident.middleRows(first, own.rows()), own, Update::assign, part);
    share(Eigen::indexing::all, near) += part;
  }
  return share;
}

/// Collective. This rank's share of one tile of the data, which must be zero.
template <class Scalar>
void fill_tile(const DataProblem<Scalar>& problem, std::span<const fields::Source> receivers,
               std::span<const fields::Source> sources, MatrixView data) {
  std::vector lists(1, receivers);
  if (!fields::are_same(receivers, sources)) lists.push_back(sources);
  const std::vector<Arrivals<Scalar>> arrivals =
      arrive(problem, lists, [&](int node, std::span<const Passage<Scalar>> passages) {
        add_share(problem.solver.nodes()[node], passages.front(), passages.back(), data);
      });
  // The equation is symmetric, so the shorter list goes through HODLR.
  if (data.rows() < data.cols())
    data += top_share(problem.solver, arrivals.back(), arrivals.front()).transpose().template cast<Complex>();
  else
    data += top_share(problem.solver, arrivals.front(), arrivals.back()).template cast<Complex>();
  data = arrivals.front().sizes.asDiagonal() * data * arrivals.back().sizes.asDiagonal();
}

}  // namespace

template <class Scalar>
Matrix direct_data(const DataProblem<Scalar>& problem, std::span<const fields::Source> sources,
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

template Matrix direct_data(const DataProblem<SingleComplex>&, std::span<const fields::Source>,
                            std::span<const fields::Source>);
template Matrix direct_data(const DataProblem<Complex>&, std::span<const fields::Source>,
                            std::span<const fields::Source>);

}  // namespace dafmm::direct
