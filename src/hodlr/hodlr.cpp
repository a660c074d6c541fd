#include "hodlr/hodlr.hpp"

#include "hodlr/factor.hpp"
#include "numerics/error.hpp"
#include "parallel/row_move.hpp"

namespace dafmm::hodlr {
namespace {

void validate(const Problem& problem, const Options& options) {
  if (!std::isfinite(options.tolerance) || options.tolerance < 0)
    throw InputError(
        text("The HODLR tolerance must be finite and not negative, but is ", options.tolerance, "."));
  if (options.leaf_size < 1)
    throw InputError(text("The HODLR leaf size must be positive, but is ", options.leaf_size, "."));
  if (!problem.entries && !(problem.single_entries && options.single_precision))
    throw InputError("The HODLR matrix has no callback for its entries.");
  Index count = 0;
  std::uint64_t previous_key = 0;
  for (const Cell& cell : problem.cells) {
    if (cell.key < previous_key || cell.count < 0)
      throw InputError("The HODLR cells must have ascending keys and counts that are not negative.");
    previous_key = cell.key;
    count += cell.count;
  }
  if (count != std::ssize(problem.sites))
    throw InputError(
        text("The HODLR cells hold ", count, " sites, but there are ", problem.sites.size(), "."));
}

/// Adds this rank's share of a subtree to the terms and the bytes.
template <class Scalar>
void tally(const Node<Scalar>& node, std::size_t level, Statistics& statistics) {
  statistics.bytes += sizeof(Scalar) * (node.inverse.size() + node.coupling.stored_entries());
  if (node.is_leaf()) return;
  std::vector<int>& terms = statistics.most_terms;
  terms.resize(std::max(terms.size(), level + 1));
  for (const auto& half : node.halves) {
    terms[level] = std::max<int>(terms[level], half.solved.cols());
    statistics.bytes += sizeof(Scalar) * (half.solved.size() + half.projection.size());
    if (half.node) tally(*half.node, level + 1, statistics);
  }
}

/// The cells of all ranks that have sites, and who factors them.
struct Layout {
  Layout(const Communicator& comm, std::vector<Cell> held) {
    std::erase_if(held, [](const Cell& cell) { return cell.count == 0; });
    for (const Index count : comm.concatenate_equal(std::vector{std::ssize(held)}))
      held_starts.push_back(held_starts.back() + count);
    cells = comm.concatenate(held);
    starts = deal(cells, comm.size());
    own = std::span(cells).subspan(starts[comm.rank()], starts[comm.rank() + 1] - starts[comm.rank()]);
  }

  std::vector<Cell> cells;
  std::vector<Index> held_starts{0};  ///< By rank, in the problem.
  std::vector<Index> starts;          ///< The same in the factors.
  std::span<const Cell> own;
};

/// Collective. Those of the cells that this rank factors.
template <class Scalar>
std::vector<MatrixOf<Scalar>> moved_inverses(const Communicator& comm, const Layout& layout,
                                             std::vector<MatrixOf<Scalar>> held) {
  if (comm.max(std::ssize(held)) == 0) return {};
  const auto rank_of = [](const std::vector<Index>& starts, Index cell) {
    return std::upper_bound(starts.begin(), starts.end(), cell) - starts.begin() - 1;
  };
  const Index first_held = layout.held_starts[comm.rank()];
  std::vector<std::vector<Scalar>> entries(comm.size());
  for (Index k = 0; k < std::ssize(held); ++k) {
    const Index owner = rank_of(layout.starts, first_held + k);
    if (owner == comm.rank()) continue;
    const MatrixOf<Scalar> block = std::move(held[k]);
    entries[owner].insert(entries[owner].end(), block.data(), block.data() + block.size());
  }
  entries = comm.all_to_all(entries);
  std::vector<Index> used(comm.size());
  std::vector<MatrixOf<Scalar>> own;
  for (Index cell = layout.starts[comm.rank()]; cell < layout.starts[comm.rank() + 1]; ++cell) {
    const Index home = rank_of(layout.held_starts, cell);
    const Index size = layout.cells[cell].count;
    if (home == comm.rank())
      own.push_back(std::move(held[cell - first_held]));
    else
      own.emplace_back(Eigen::Map<MatrixOf<Scalar>>(&entries[home][used[home]], size, size));
    used[home] += size * size;
  }
  return own;
}

template <class Scalar>
class TreeFactorisation final : public Factorisation {
 public:
  TreeFactorisation(const Communicator& comm, const Layout& layout, Problem problem, const Options& options)
      : move_(comm, std::ssize(problem.sites), sites_in(layout.own)) {
    if (!move_.stays()) problem.sites = move_.forward<Site>(problem.sites);
    std::vector<MatrixOf<Scalar>>& inverses = problem.inverses<Scalar>();
    inverses = moved_inverses(comm, layout, std::move(inverses));
    const Communicator occupied = comm.split(problem.sites.empty() ? 1 : 0);
    comm.together(occupied, [&] {
      if (!problem.sites.empty())
        root_ = factor<Scalar>({occupied, layout.cells, problem.sites, 0}, problem, options);
    });

    if (root_) tally(*root_, 0, statistics_);
    statistics_.unknowns = comm.sum(std::ssize(problem.sites));
    statistics_.largest_bytes_on_a_rank = comm.max(statistics_.bytes);
    statistics_.bytes = comm.sum(statistics_.bytes);
    std::vector<int>& terms = statistics_.most_terms;
    terms.resize(comm.max(std::ssize(terms)));
    comm.reduce_in_place(terms.data(), terms.size(), MPI_MAX);
  }

  void solve(MatrixView values, bool transpose) const override {
    solve_in<Complex>(transpose ? Form::transposed : Form::plain, values);
  }

  void solve_roughly(ViewOf<SingleComplex> values) const override {
    if constexpr (std::is_same_v<Scalar, SingleComplex>) {
      solve_in<Scalar>(Form::plain, values);
    } else {
      Matrix widened = values.cast<Complex>();
      solve(widened, false);
      values = widened.cast<SingleComplex>();
    }
  }

  const Statistics& statistics() const override { return statistics_; }

 private:
  template <class Working>
  void solve_in(Form form, ViewOf<Working> values) const {
    if (move_.stays()) return root_ ? hodlr::solve<Scalar, Working>(*root_, form, values) : void();
    MatrixOf<Working> moved(move_.wanted(), values.cols());
    move_.forward(values, moved);
    if (root_) hodlr::solve<Scalar, Working>(*root_, form, moved);
    move_.backward(moved, values);
  }

  RowMove move_;                        ///< From the problem's sites to the factors'.
  std::unique_ptr<Node<Scalar>> root_;  ///< Null on a rank without sites.
  Statistics statistics_;
};

}  // namespace

std::unique_ptr<Factorisation> factorise(const Communicator& comm, Problem problem, const Options& options) {
  comm.together([&] { validate(problem, options); });
  const Layout layout(comm, problem.cells);
  if (options.single_precision)
    return std::make_unique<TreeFactorisation<SingleComplex>>(comm, layout, std::move(problem), options);
  return std::make_unique<TreeFactorisation<Complex>>(comm, layout, std::move(problem), options);
}

}  // namespace dafmm::hodlr
