#include "direct/factor_check.hpp"

#include <limits>

#include "numerics/random.hpp"
#include "tuning/direct.hpp"

namespace dafmm::direct {
namespace {

/// For each local row, the residual of solves with random right-hand sides over what the tolerance allows.
/// With H the factored matrix and x = H^-1 b, the residual A x - b is (A - H) x.
RealVector row_misses(const Communicator& comm, const hodlr::Problem& problem,
                      const hodlr::Factorisation& factors, double tolerance, const Reference& reference) {
  constexpr Index solves = tuning::checked_solves;
  const Index size = std::ssize(problem.sites);
  // The last column is not solved for: its product shows the size of the rows.
  Matrix b(size, solves + 1);
  for (Index j = 0; j <= solves; ++j) {
    const std::uint64_t seed = scramble(problem.suspects.size()) + j;
    for (Index i = 0; i < size; ++i)
      b(i, j) = std::polar(1.0, 2 * pi * uniform(seed, problem.sites[i].index));
  }
  Matrix x = b;
  factors.solve(x.leftCols(solves), false);
  const Matrix products = reference.product(x);

  const auto largest = [&](const auto& column) {
    return comm.max(size > 0 ? column.cwiseAbs().maxCoeff() : 0.0);
  };
  const double allowed =
      tuning::row_allowance * (tolerance + reference.error * largest(products.col(solves)));
  RealVector misses = RealVector::Zero(size);
  for (Index j = 0; j < solves; ++j) {
    const RealVector ratios = (products.col(j) - b.col(j)).cwiseAbs() / (allowed * largest(x.col(j)));
    misses = misses.cwiseMax(ratios.unaryExpr(
        [](double ratio) { return std::isnan(ratio) ? std::numeric_limits<double>::infinity() : ratio; }));
  }
  return misses;
}

/// Collective. Adds the worst of the rows that missed to the suspects.
void add_suspects(const Communicator& comm, const RealVector& misses, hodlr::Problem& problem) {
  struct Row {
    double miss;
    std::int64_t index;
  };
  const auto worst = [](std::vector<Row> rows) {
    std::stable_sort(rows.begin(), rows.end(), [](Row a, Row b) { return a.miss > b.miss; });
    rows.resize(std::min(rows.size(), tuning::most_suspects));
    return rows;
  };
  std::vector<Row> rows;
  for (Index i = 0; i < misses.size(); ++i)
    if (misses[i] > 1) rows.push_back({misses[i], problem.sites[i].index});
  for (const Row& row : worst(comm.concatenate(worst(rows)))) problem.suspects.push_back(row.index);
  std::sort(problem.suspects.begin(), problem.suspects.end());
}

}  // namespace

Reference summed_entries(const Communicator& comm, const hodlr::Problem& problem) {
  const auto product = [&comm, &problem](const Matrix& x) {
    constexpr Index panel = 256;
    const std::vector<hodlr::Site> columns = comm.concatenate(problem.sites);
    const Matrix by_site = x.transpose();
    const std::vector<Complex> gathered =
        comm.concatenate(std::vector<Complex>(by_site.data(), by_site.data() + by_site.size()));
    const Matrix all = Eigen::Map<const Matrix>(gathered.data(), x.cols(), std::ssize(columns)).transpose();
    Matrix y = Matrix::Zero(x.rows(), x.cols());
    comm.together([&] {
      for (Index first = 0; first < all.rows() && x.rows() > 0; first += panel) {
        Matrix block(x.rows(), std::min(panel, all.rows() - first));
        problem.entries(problem.sites, std::span(columns).subspan(first, block.cols()), block);
        y.noalias() += block * all.middleRows(first, block.cols());
      }
    });
    return y;
  };
  return {product, tuning::solve_rounding};
}

CheckedFactors factorise_checked(const Communicator& comm, hodlr::Problem problem,
                                 const hodlr::Options& options, const Reference& reference) {
  for (int attempt = 1;; ++attempt) {
    CheckedFactors result{hodlr::factorise(comm, problem, options)};
    const RealVector misses = row_misses(comm, problem, *result.factors, options.tolerance, reference);
    result.miss = comm.max(misses.size() > 0 ? misses.maxCoeff() : 0.0);
    if (result.miss <= 1 || attempt == tuning::factor_attempts) return result;
    add_suspects(comm, misses, problem);
  }
}

}  // namespace dafmm::direct
