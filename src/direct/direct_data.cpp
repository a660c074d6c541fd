#include "direct/direct_data.hpp"

#include "parallel/interrupt.hpp"
#include "parallel/petsc.hpp"
#include "tuning/data.hpp"

namespace dafmm::direct {
namespace {

using Table = CoarseSolver::Table;
using Node = CoarseSolver::Node;

/// One tile of the data. Pairs hold the receivers' part and then the sources', and a column for each.
class DataTile {
 public:
  DataTile(const DataProblem& problem, std::span<const fields::Source> receivers,
           std::span<const fields::Source> sources, MatrixView data)
      : problem_(problem),
        grid_(problem.grid),
        solver_(problem.solver),
        lists_{Arrivals(problem, receivers), Arrivals(problem, sources)},
        sides_(fields::are_same(receivers, sources) ? 1 : 2),
        data_(data) {}

  /// Collective. Adds this rank's share.
  void add() {
    std::array<Matrix, 2> scaled;
    grid_.comm.together([&] {
      for (int side = 0; side < sides_; ++side)
        scaled[side].resize(solver_.scales().size(), lists_[side].count());
      for (Index k = 0, first = 0; k < std::ssize(solver_.tops());
           first += solver_.top_inverses()[k++].rows())
        enter_top(k, first, scaled);
    });
    // T^-1 makes a near source large in directions that then cancel, and single precision would lose them.
    if (grid_.comm.max(any_near_ ? 1 : 0) > 0)
      couple_tops<Complex>(std::move(scaled));
    else
      couple_tops<SingleComplex>({std::exchange(scaled[0], {}).cast<SingleComplex>(),
                                  std::exchange(scaled[1], {}).cast<SingleComplex>()});
    data_ = lists_[0].sizes().asDiagonal() * data_ * lists_[1].sizes().asDiagonal();
  }

 private:
  using Chosen = std::array<std::vector<Index>, 2>;
  using Tables = std::array<Table, 2>;

  /// The second of a pair is left empty where both lists are the same.
  template <class Pair>
  const auto& last(const Pair& pair) const {
    return pair[sides_ - 1];
  }

  /// HODLR holds s V s - J^-1, which is symmetric, so the shorter list goes through it.
  template <class Scalar>
  void couple_tops(std::array<MatrixOf<Scalar>, 2> scaled) {
    if (sides_ == 1) scaled[1] = scaled[0];
    MatrixOf<Scalar>& shorter = scaled[scaled[1].cols() < scaled[0].cols() ? 1 : 0];
    if constexpr (std::is_same_v<Scalar, Complex>)
      solver_.top_factors().solve(shorter, false);
    else
      solver_.top_factors().solve_roughly(shorter);
    MatrixOf<Scalar> coupled(data_.rows(), data_.cols());
    multiply(Form::transposed, scaled[0], scaled[1], Update::assign, coupled);
    data_ -= coupled.template cast<Complex>();
  }

  /// data(rows, columns) += sign left^T right.
  template <class Left, class Right>
  void add_product(std::span<const Index> rows, const Left& left, std::span<const Index> columns,
                   const Right& right, double sign = 1) {
    MatrixOf<typename Right::Scalar> product(rows.size(), columns.size());
    multiply(Form::transposed, left, right, Update::assign, product);
    for (Index j = 0; j < product.cols(); ++j) {
      for (Index i = 0; i < product.rows(); ++i) data_(rows[i], columns[j]) += sign * Complex(product(i, j));
    }
  }

  /// Reorders `chosen` with the near ones last, and returns those.
  Chosen near_ones(const Node& node, Chosen& chosen) const {
    Chosen near;
    for (int side = 0; side < sides_; ++side) near[side] = lists_[side].near_ones(node, chosen[side]);
    return near;
  }

  /// The moments of the strength times the fields in a cell's modes. Adds their single scattering.
  Tables cell_moments(const Node& node, const Chosen& chosen) {
    const CoarseSpace::Cell& cell = problem_.space.cells()[node.cell];
    const tree::Box& box = grid_.tree->box(cell.box);
    std::array<Matrix, 2> moments;
    for (int side = 0; side < sides_; ++side) moments[side].setZero(cell.modes, std::ssize(chosen[side]));
    for (int leaf = box.first_leaf; leaf < box.end_leaf; ++leaf) {
      std::array<Matrix, 2> values;
      for (int side = 0; side < sides_; ++side)
        values[side] = lists_[side].on_leaf(cell, leaf, chosen[side], moments[side]);
      add_product(chosen[0], lists_[0].induced(leaf, values[0]), last(chosen), last(values));
    }
    return {moments[0].cast<SingleComplex>(), moments[1].cast<SingleComplex>()};
  }

  /// b for near ones, from the cluster's parts. Adds the cluster's own share of their data.
  Tables through_parts(const Node& node, const Chosen& chosen) {
    const Index inner = node.echo.rows();
    Tables parts;
    for (int side = 0; side < sides_; ++side) parts[side].resize(inner, std::ssize(chosen[side]));
    if (!chosen[0].empty() || !chosen[1].empty()) {
      if (node.cell >= 0) parts = cell_moments(node, chosen);
      for (const int index : node.children) {
        const Node& child = solver_.nodes()[index];
        const Tables sent = outgoing(child, chosen);
        for (int side = 0; side < sides_; ++side)
          parts[side].middleRows(child.outer - node.inner, sent[side].rows()) = sent[side];
      }
    }
    if (!chosen[0].empty() && !last(chosen).empty()) {
      Table echoes(inner, last(parts).cols());
      echoes.setZero();
      node.echo.add_product<SingleComplex>(last(parts), echoes);
      add_product(chosen[0], parts[0], last(chosen), echoes);
    }
    Tables sent;
    for (int side = 0; side < sides_; ++side) {
      sent[side].resize(node.from_outer.cols(), parts[side].cols());
      multiply(Form::transposed, node.from_outer, parts[side], Update::assign, sent[side]);
    }
    return sent;
  }

  /// b for any, in the order given, whose numbers ascend. Adds the cluster's own share of their data.
  Tables outgoing(const Node& node, const Chosen& given) {
    Chosen chosen = given;
    const Chosen near = near_ones(node, chosen);
    const Tables from_near = through_parts(node, near);
    Tables arrived;
    Tables sent;
    for (int side = 0; side < sides_; ++side) {
      const Index far = std::ssize(chosen[side]) - std::ssize(near[side]);
      arrived[side] = lists_[side].incoming(node, std::span(chosen[side]).first(far));
      sent[side].resize(arrived[side].rows(), std::ssize(chosen[side]));
      multiply(Form::plain, node.scattering, arrived[side], Update::assign, sent[side].leftCols(far));
      sent[side].rightCols(from_near[side].cols()) = from_near[side];
    }
    add_product(std::span(chosen[0]).first(arrived[0].cols()), arrived[0], last(chosen), last(sent));
    add_product(near[0], from_near[0], std::span(last(chosen)).first(last(arrived).cols()), last(arrived));

    Tables ordered = sent;
    for (int side = 0; side < sides_; ++side) {
      for (Index k = 0; k < sent[side].cols(); ++k)
        ordered[side].col(std::lower_bound(given[side].begin(), given[side].end(), chosen[side][k]) -
                          given[side].begin()) = sent[side].col(k);
    }
    return ordered;
  }

  /// Fills a top cluster's rows with s a. A near source counts as the field a = T^-1 b from outside, whose
  /// share of the cluster's own data then gives way to the true one.
  void enter_top(Index top, Index first, std::array<Matrix, 2>& scaled) {
    const Node& node = solver_.nodes()[solver_.tops()[top]];
    const Matrix& inverse = solver_.top_inverses()[top];
    const RealVector scales = solver_.scales().segment(first, inverse.rows());
    poll_interrupt();
    Chosen chosen{lists_[0].all(), lists_[1].all()};
    const Chosen near = near_ones(node, chosen);
    const Tables from_near = through_parts(node, near);
    any_near_ = any_near_ || !near[0].empty() || !near[1].empty();
    std::array<Matrix, 2> sent;
    std::array<Matrix, 2> equivalent;
    for (int side = 0; side < sides_; ++side) {
      const Index far = std::ssize(chosen[side]) - std::ssize(near[side]);
      const Matrix arrived = scales.asDiagonal() *
                             lists_[side].incoming(node, std::span(chosen[side]).first(far)).cast<Complex>();
      sent[side] = scales.cwiseInverse().asDiagonal() * from_near[side].cast<Complex>();
      equivalent[side] = product_of(Form::plain, inverse, sent[side]);
      for (Index k = 0; k < std::ssize(chosen[side]); ++k)
        scaled[side].col(chosen[side][k]).segment(first, inverse.rows()) =
            k < far ? arrived.col(k) : std::as_const(equivalent[side]).col(k - far);
    }
    add_product(near[0], equivalent[0], last(near), last(sent), -1);
  }

  const DataProblem& problem_;
  const grid::Grid& grid_;
  const CoarseSolver& solver_;
  std::array<Arrivals, 2> lists_;
  int sides_;
  MatrixView data_;
  bool any_near_ = false;  ///< To a top cluster.
};

}  // namespace

Matrix direct_data(const DataProblem& problem, std::span<const fields::Source> sources,
                   std::span<const fields::Source> receivers) {
  const LoggedEvent event("DAFMMDirectData");
  Matrix data;
  fields::Sources partners;
  problem.grid.comm.together([&] {
    data.setZero(std::ssize(receivers), std::ssize(sources));
    partners = problem.grid.background.partners(receivers);
  });
  for (Index column = 0; column < data.cols(); column += tuning::widest_data_tile) {
    const Index columns = std::min(tuning::widest_data_tile, data.cols() - column);
    for (Index row = 0; row < data.rows(); row += tuning::widest_data_tile) {
      const Index rows = std::min(tuning::widest_data_tile, data.rows() - row);
      DataTile(problem, std::span(partners).subspan(row, rows), sources.subspan(column, columns),
               data.block(row, column, rows, columns))
          .add();
    }
  }
  problem.grid.comm.reduce_in_place(data.data(), data.size());
  return data;
}

}  // namespace dafmm::direct
