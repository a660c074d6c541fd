#include "hodlr/coupling.hpp"

#include "dense/inversion.hpp"
#include "tuning/ranks.hpp"

namespace dafmm::hodlr {
namespace {

struct Slice {
  Slice(Index total, const Communicator& comm, int rank)
      : first(total * rank / comm.size()), size(total * (rank + 1) / comm.size() - first) {}
  Index first;
  Index size;
};

template <class Scalar>
void sum_over(const Communicator& comm, MatrixOf<Scalar>& terms) {
  comm.reduce_in_place(terms.data(), terms.size());
}

/// Both in one message.
template <class Scalar>
void sum_over(const Communicator& comm, std::array<MatrixOf<Scalar>, 2>& terms) {
  if (comm.size() == 1) return;
  MatrixOf<Scalar> both(terms[0].rows() + terms[1].rows(), terms[0].cols());
  both.topRows(terms[0].rows()) = terms[0];
  both.bottomRows(terms[1].rows()) = terms[1];
  sum_over(comm, both);
  terms[0] = both.topRows(terms[0].rows());
  terms[1] = both.bottomRows(terms[1].rows());
}

/// Makes a matrix that every rank holds into one term of a sum over the ranks.
template <class Scalar>
void keep_own_rows(const Communicator& comm, MatrixOf<Scalar>& values) {
  const Slice own(values.rows(), comm, comm.rank());
  values.topRows(own.first).setZero();
  values.bottomRows(values.rows() - own.first - own.size).setZero();
}

/// Collective. Overwrites each rank's slice of the columns of a matrix with some columns of the inverse, and
/// says which. Every step changes all columns, so contiguous slices keep the ranks equally busy.
template <class Scalar>
bool invert_slices(const Communicator& comm, MatrixOf<Scalar>& own, std::vector<Index>& columns) {
  using Steps = InversionSteps<Scalar>;
  constexpr Index singular = -1;
  const Index size = own.rows();
  std::vector<Index> pivots(size);
  MatrixOf<Scalar> panel;
  for (int owner = 0; owner < comm.size(); ++owner) {
    const Slice slice(size, comm, owner);
    const bool is_owner = owner == comm.rank();
    for (Index done = 0; done < slice.size; done += panel.cols()) {
      const Index first = slice.first + done;
      panel.resize(size, std::min<Index>(tuning::sliced_panel, slice.size - done));
      if (is_owner) {
        panel = own.middleCols(done, panel.cols());
        if (!Steps::take(panel, first, &pivots[first])) pivots[first] = singular;
      }
      comm.broadcast(&pivots[first], panel.cols(), owner);
      if (pivots[first] == singular) return false;
      comm.broadcast(panel.data(), panel.size(), owner);
      Steps::repeat(panel, first, &pivots[first], own.leftCols(is_owner ? done : own.cols()));
      if (!is_owner) continue;
      own.middleCols(done, panel.cols()) = panel;
      Steps::repeat(panel, first, &pivots[first], own.rightCols(slice.size - done - panel.cols()));
    }
  }
  // The swaps that would put the columns in order, done backwards to their numbers.
  std::vector<Index> all(size);
  std::iota(all.begin(), all.end(), 0);
  for (Index k = 0; k < size; ++k) std::swap(all[k], all[pivots[k]]);
  const auto first = all.begin() + Slice(size, comm, comm.rank()).first;
  columns.assign(first, first + own.cols());
  return std::isfinite(std::abs(own.sum()));
}

}  // namespace

template <class Scalar>
bool Coupling<Scalar>::factor(const Communicator& comm, Pair<Scalar> terms) {
  for (auto& term : terms) sum_over(comm, term);
  const Index size = terms[1].rows();
  sliced_ = comm.size() > 1 && std::max(size, terms[0].rows()) >= tuning::fewest_sliced_terms;
  bool regular = true;
  comm.together([&] {
    if (sliced_) {
      const Slice columns(size, comm, comm.rank());
      inverse_ = MatrixOf<Scalar>::Identity(size, size).middleCols(columns.first, columns.size);
      return multiply(Form::plain, terms[1], terms[0].middleCols(columns.first, columns.size),
                      Update::subtract, inverse_);
    }
    rows_ = std::move(terms);
    inverse_.setIdentity(size, size);
    multiply(Form::plain, rows_[1], rows_[0], Update::subtract, inverse_);
    regular = invert_in_place(inverse_);
  });
  if (!sliced_) return regular;
  if (!invert_slices(comm, inverse_, columns_)) return false;
  const Slice rows(terms[0].rows(), comm, comm.rank());
  first_row_ = rows.first;
  rows_ = {terms[0].middleRows(rows.first, rows.size), terms[1](columns_, Eigen::indexing::all)};
  return true;
}

template <class Scalar>
template <class Working>
auto Coupling<Scalar>::solve(const Communicator& comm, Form form, Pair<Working> terms) const
    -> Pair<Working> {
  sum_over(comm, terms);
  return form == Form::plain ? solve_plain(comm, std::move(terms)) : solve_transposed(comm, std::move(terms));
}

template <class Scalar>
template <class Working>
auto Coupling<Scalar>::solve_plain(const Communicator& comm, Pair<Working> sums) const -> Pair<Working> {
  MatrixOf<Working> first(sums[1].rows(), sums[1].cols());
  if (sliced_) sums[1] = sums[1](columns_, Eigen::indexing::all).eval();
  multiply(Form::plain, rows_[1], sums[0], Update::subtract, sums[1]);
  multiply(Form::plain, inverse_, sums[1], Update::assign, first);
  if (sliced_) {
    sum_over(comm, first);
    keep_own_rows(comm, sums[0]);
  }
  multiply(Form::plain, rows_[0], first, Update::subtract, sums[0].middleRows(first_row_, rows_[0].rows()));
  if (sliced_) sum_over(comm, sums[0]);
  return {std::move(first), std::move(sums[0])};
}

template <class Scalar>
template <class Working>
auto Coupling<Scalar>::solve_transposed(const Communicator& comm, Pair<Working> sums) const -> Pair<Working> {
  if (sliced_) keep_own_rows(comm, sums[0]);
  multiply(Form::transposed, rows_[0], sums[1].middleRows(first_row_, rows_[0].rows()), Update::subtract,
           sums[0]);
  if (sliced_) {
    sum_over(comm, sums[0]);
    keep_own_rows(comm, sums[1]);
  }
  MatrixOf<Working> second(inverse_.cols(), sums[0].cols());
  multiply(Form::transposed, inverse_, sums[0], Update::assign, second);
  multiply(Form::transposed, rows_[1], second, Update::subtract, sums[1]);
  if (!sliced_) return {std::move(sums[1]), std::move(second)};
  Pair<Working> amplitudes{std::move(sums[1]), MatrixOf<Working>::Zero(sums[0].rows(), sums[0].cols())};
  amplitudes[1](columns_, Eigen::indexing::all) = second;
  sum_over(comm, amplitudes);
  return amplitudes;
}

template class Coupling<SingleComplex>;
template class Coupling<Complex>;
template auto Coupling<SingleComplex>::solve(const Communicator&, Form, Pair<SingleComplex>) const
    -> Pair<SingleComplex>;
template auto Coupling<SingleComplex>::solve(const Communicator&, Form, Pair<Complex>) const -> Pair<Complex>;
template auto Coupling<Complex>::solve(const Communicator&, Form, Pair<Complex>) const -> Pair<Complex>;

}  // namespace dafmm::hodlr
