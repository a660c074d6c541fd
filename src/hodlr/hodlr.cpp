#include "hodlr/hodlr.hpp"

#include "hodlr/factor.hpp"
#include "numerics/error.hpp"

namespace dafmm::hodlr {
namespace {

void validate(const Problem& problem, const Options& options) {
  if (!std::isfinite(options.tolerance) || options.tolerance < 0)
    throw InputError(
        text("The HODLR tolerance must be finite and not negative, but is ", options.tolerance, "."));
  if (options.leaf_size < 1)
    throw InputError(text("The HODLR leaf size must be positive, but is ", options.leaf_size, "."));
  if (!problem.sites.empty() && !problem.entries)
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

template <class Scalar>
class TreeFactorisation final : public Factorisation {
 public:
  TreeFactorisation(const Communicator& comm, const Problem& problem, const Options& options) {
    const Communicator occupied = comm.split(problem.sites.empty() ? 1 : 0);
    comm.together(occupied, [&] {
      if (!problem.sites.empty())
        root_ = factor<Scalar>({occupied, problem.sites, problem.cells}, problem, options);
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
    if (root_) hodlr::solve<Scalar, Complex>(*root_, transpose ? Form::transposed : Form::plain, values);
  }

  void solve_roughly(ViewOf<SingleComplex> values) const override {
    if (!root_) return;
    if constexpr (std::is_same_v<Scalar, SingleComplex>) {
      hodlr::solve<Scalar, Scalar>(*root_, Form::plain, values);
    } else {
      Matrix widened = values.cast<Complex>();
      solve(widened, false);
      values = widened.cast<SingleComplex>();
    }
  }

  const Statistics& statistics() const override { return statistics_; }

 private:
  std::unique_ptr<Node<Scalar>> root_;  ///< Null on a rank without sites.
  Statistics statistics_;
};

}  // namespace

std::unique_ptr<Factorisation> factorise(const Communicator& comm, const Problem& problem,
                                         const Options& options) {
  comm.together([&] { validate(problem, options); });
  if (options.single_precision)
    return std::make_unique<TreeFactorisation<SingleComplex>>(comm, problem, options);
  return std::make_unique<TreeFactorisation<Complex>>(comm, problem, options);
}

}  // namespace dafmm::hodlr
