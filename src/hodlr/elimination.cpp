#include "hodlr/elimination.hpp"

#include "dense/decompositions.hpp"
#include "dense/panel.hpp"

namespace dafmm::hodlr {
namespace {

/// panel(:, columns) = L upper, and L(rows, :) is a unit lower triangle.
template <class Scalar>
struct Steps {
  std::vector<Index> rows;
  std::vector<Index> columns;
  MatrixOf<Scalar> upper;
};

/// With partial pivoting. Overwrites `panel` with L.
template <class Scalar>
Steps<Scalar> eliminate_locally(MatrixOf<Scalar>& panel, double negligible) {
  // Earlier steps are done to this many columns at once, which reads the tall panel less often.
  constexpr Index strip = 8;
  const Index width = panel.cols();
  Steps<Scalar> steps{{}, {}, MatrixOf<Scalar>::Zero(width, width)};
  MatrixOf<Scalar>& upper = steps.upper;
  for (Index j = 0, applied = 0; j < width && panel.rows() > 0; ++j) {
    const Index done = std::ssize(steps.rows);
    if (j % strip == 0) {
      const Index count = std::min(strip, width - j);
      multiply(Form::plain, panel.leftCols(done), upper.block(0, j, done, count), Update::subtract,
               panel.middleCols(j, count));
      applied = done;
    }
    auto column = panel.col(j);
    multiply(Form::plain, panel.middleCols(applied, done - applied),
             upper.col(j).segment(applied, done - applied), Update::subtract, column);
    for (const Index row : steps.rows) column[row] = 0;
    const Index row = largest_entry(column.data(), column.size());
    if (!(std::abs(column[row]) > negligible)) continue;

    upper(done, j) = column[row];
    for (Index later = j + 1; later < width; ++later) {
      const Index from = later / strip == j / strip ? applied : 0;
      const auto weights = panel.row(row).segment(from, done - from).transpose();
      upper(done, later) =
          panel(row, later) - weights.cwiseProduct(upper.col(later).segment(from, done - from)).sum();
    }
    scale(Scalar(1) / upper(done, j), column.data(), column.size(), panel.col(done).data());
    steps.rows.push_back(row);
    steps.columns.push_back(j);
  }
  panel.conservativeResize(Eigen::NoChange, std::ssize(steps.rows));
  upper = upper(Eigen::seqN(0, panel.cols()), steps.columns).eval();
  return steps;
}

/// Collective. The rows are this rank's, or `elsewhere`.
template <class Scalar>
Steps<Scalar> tournament(const Communicator& comm, const MatrixOf<Scalar>& panel, double negligible) {
  const Index width = panel.cols();
  MatrixOf<Scalar> work = panel;
  const std::vector<Index> own = eliminate_locally(work, 0).rows;
  MatrixOf<Scalar> proposed = MatrixOf<Scalar>::Zero(width, width);
  proposed.leftCols(std::ssize(own)) = panel(own, Eigen::indexing::all).transpose();
  work.resize(width, comm.rank() == 0 ? width * comm.size() : 0);
  MPI_Gather(proposed.data(), proposed.size(), mpi_type<Scalar>(), work.data(), proposed.size(),
             mpi_type<Scalar>(), 0, comm.get());

  // One rank decides, since processors may round differently. Its last row says where each step pivots.
  MatrixOf<Scalar> decision = MatrixOf<Scalar>::Zero(width + 1, width);
  if (comm.rank() == 0) {
    work.transposeInPlace();
    const Steps<Scalar> all = eliminate_locally(work, negligible);
    decision.topLeftCorner(work.cols(), work.cols()) = all.upper;
    for (Index k = 0; k < work.cols(); ++k) decision(width, k) = Scalar(all.rows[k] + 1, all.columns[k]);
  }
  comm.broadcast(decision.data(), decision.size(), 0);
  Steps<Scalar> steps;
  for (Index k = 0; k < width && decision(width, k).real() > 0; ++k) {
    const auto place = static_cast<Index>(decision(width, k).real()) - 1;
    steps.rows.push_back(place / width == comm.rank() ? own[place % width] : Selection::elsewhere);
    steps.columns.push_back(static_cast<Index>(decision(width, k).imag()));
  }
  steps.upper = decision.topLeftCorner(std::ssize(steps.rows), std::ssize(steps.rows));
  return steps;
}

}  // namespace

template <class Scalar>
void keep_strongest(const Communicator& comm, MatrixOf<Scalar>& panel, Index count) {
  if (count >= panel.cols()) return;
  RealVector squares = squared_column_norms(panel);
  comm.reduce_in_place(squares.data(), squares.size());
  for (Index j = 0; j < count; ++j) {
    const Index strongest = std::max_element(squares.begin() + j, squares.end()) - squares.begin();
    std::swap(squares[j], squares[strongest]);
    panel.col(j).swap(panel.col(strongest));
  }
  panel.conservativeResize(Eigen::NoChange, count);
}

template <class Scalar>
Selection eliminate(const Communicator& comm, MatrixOf<Scalar>& panel, double negligible) {
  if (comm.size() == 1) return {eliminate_locally(panel, negligible).rows};
  const Steps<Scalar> steps = tournament(comm, panel, negligible);
  panel = panel(Eigen::indexing::all, steps.columns).eval();
  Dense<Scalar>::divide_by_upper(panel, steps.upper);
  for (Index k = 0; k < panel.cols(); ++k) {
    if (steps.rows[k] == Selection::elsewhere) continue;
    panel.row(steps.rows[k]).tail(panel.cols() - k).setZero();
    panel(steps.rows[k], k) = 1;
  }
  return {steps.rows};
}

template <class Scalar>
Selection find_pivots(const Communicator& comm, MatrixOf<Scalar> panel, double negligible) {
  return {
      (comm.size() == 1 ? eliminate_locally(panel, negligible) : tournament(comm, panel, negligible)).rows};
}

template void keep_strongest(const Communicator&, Matrix&, Index);
template void keep_strongest(const Communicator&, MatrixOf<SingleComplex>&, Index);
template Selection eliminate(const Communicator&, Matrix&, double);
template Selection eliminate(const Communicator&, MatrixOf<SingleComplex>&, double);
template Selection find_pivots(const Communicator&, Matrix, double);
template Selection find_pivots(const Communicator&, MatrixOf<SingleComplex>, double);

}  // namespace dafmm::hodlr
