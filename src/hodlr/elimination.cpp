#include "hodlr/elimination.hpp"

#include "dense/panel.hpp"

namespace dafmm::hodlr {
namespace {

/// The layout of MPI_DOUBLE_INT.
struct Candidate {
  double magnitude = 0;
  int rank = 0;
};

}  // namespace

template <class Scalar>
MatrixOf<Scalar> gather_rows(const Communicator& comm, const ConstViewOf<Scalar>& matrix,
                             const Selection& selection) {
  MatrixOf<Scalar> gathered(matrix.cols(), selection.size());
  for (Index j = 0; j < matrix.cols(); ++j)
    for (Index i = 0; i < selection.size(); ++i)
      gathered(j, i) = selection.rows[i] == Selection::elsewhere ? Scalar(0) : matrix(selection.rows[i], j);
  comm.reduce_in_place(gathered.data(), gathered.size());
  return gathered;
}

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
  const Index width = panel.cols();
  Selection pivots;
  MatrixOf<Scalar> upper(width, width);
  Eigen::Matrix<Scalar, 1, Eigen::Dynamic> pivot_row(width);
  for (Index j = 0; j < width; ++j) {
    const Index done = pivots.size();
    auto column = panel.col(j);
    multiply(Form::plain, panel.leftCols(done), upper.col(j).head(done), Update::subtract, column);
    for (const Index row : pivots.rows)
      if (row != Selection::elsewhere) column[row] = 0;

    const Index row = panel.rows() > 0 ? largest_entry(column.data(), column.size()) : Selection::elsewhere;
    Candidate best{panel.rows() > 0 ? std::abs(column[row]) : 0.0, comm.rank()};
    if (comm.size() > 1) MPI_Allreduce(MPI_IN_PLACE, &best, 1, MPI_DOUBLE_INT, MPI_MAXLOC, comm.get());
    if (!(best.magnitude > negligible)) continue;

    const bool is_local = best.rank == comm.rank();
    if (is_local) pivot_row = panel.row(row);
    comm.broadcast(pivot_row.data(), width, best.rank);
    for (Index later = j + 1; later < width; ++later)
      upper(done, later) =
          pivot_row[later] - pivot_row.head(done).transpose().cwiseProduct(upper.col(later).head(done)).sum();
    scale(Scalar(1) / pivot_row[j], column.data(), column.size(), panel.col(done).data());
    pivots.rows.push_back(is_local ? row : Selection::elsewhere);
  }
  panel.conservativeResize(Eigen::NoChange, pivots.size());
  return pivots;
}

template Matrix gather_rows<Complex>(const Communicator&, const ConstMatrixView&, const Selection&);
template MatrixOf<SingleComplex> gather_rows<SingleComplex>(const Communicator&,
                                                            const ConstViewOf<SingleComplex>&,
                                                            const Selection&);
template void keep_strongest(const Communicator&, Matrix&, Index);
template void keep_strongest(const Communicator&, MatrixOf<SingleComplex>&, Index);
template Selection eliminate(const Communicator&, Matrix&, double);
template Selection eliminate(const Communicator&, MatrixOf<SingleComplex>&, double);

}  // namespace dafmm::hodlr
