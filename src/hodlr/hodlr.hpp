// The HODLR approximation of a distributed matrix that is known by its entries, and its factorisation.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <tuple>
#include <vector>

#include "numerics/matrix.hpp"
#include "parallel/communicator.hpp"

namespace dafmm::hodlr {

/// One unknown, with all that any rank needs to compute entries of its row and column. Sites travel between
/// ranks as plain bytes.
struct Site {
  std::int64_t index = 0;  ///< Unique over all ranks.
  Point position;
  double size = 0;        ///< Width of the unknown's cell: how near to `position` a neighbour can be.
  Complex row_scale = 1;  ///< The entries' callback applies the scales; here their size only guides sampling.
  Complex column_scale = 1;
  std::int32_t cell = 0;  ///< For the callbacks' own use, like `member`.
  std::int32_t member = 0;
};

/// A run of consecutive sites that share a cell of the quadtree.
struct Cell {
  std::uint64_t key = 0;  ///< Morton code. Clusters split at the highest bit in which their keys differ.
  Index count = 0;
  Index work = count;  ///< In proportion. Ranks get equal shares of it.
};

inline Index sites_in(std::span<const Cell> cells) {
  return std::accumulate(cells.begin(), cells.end(), Index{0},
                         [](Index sum, const Cell& cell) { return sum + cell.count; });
}

template <class Scalar>
using Entries = std::function<void(std::span<const Site> rows, std::span<const Site> columns,
                                   Eigen::Ref<MatrixOf<Scalar>> out)>;

/// This rank's part of the matrix. Ranks hold consecutive runs of the cells, possibly empty ones. The
/// factors are spread in a way of their own, so any rank may be asked for any entries.
struct Problem {
  std::vector<Site> sites;
  std::vector<Cell> cells;  ///< Ascending keys; the counts add up to the number of sites.
  Entries<Complex> entries;
  /// Optional: the same entries in single precision, for off-diagonal blocks, where that is faster. Factors
  /// in single precision can do with these alone.
  Entries<std::complex<float>> single_entries;
  /// Optional, for A = D + W, where D has a symmetric block for each cell and the entries are those of W:
  /// each block of D^-1, which may be singular. Solves then apply the G with A^-1 = D^-1 + D^-1 G D^-1, which
  /// does not need D. No cell may be empty. Only those in the precision of the factors count.
  std::tuple<std::vector<MatrixOf<std::complex<float>>>, std::vector<Matrix>> cell_inverses;
  /// The indices of rows that compression must look at, besides its samples. Ascending, and the same on all
  /// ranks.
  std::vector<std::int64_t> suspects;
  bool has_inverses = false;  ///< On any rank.
  bool symmetric = false;     ///< A equals its plain transpose, which halves the work and the memory.

  template <class Scalar>
  std::vector<MatrixOf<Scalar>>& inverses() {
    return std::get<std::vector<MatrixOf<Scalar>>>(cell_inverses);
  }
  template <class Scalar>
  const std::vector<MatrixOf<Scalar>>& inverses() const {
    return std::get<std::vector<MatrixOf<Scalar>>>(cell_inverses);
  }
};

struct Options {
  double tolerance = 1e-2;  ///< Absolute bound on the singular values dropped from each block.
  int max_terms = 0;        ///< If positive, no block keeps more than this.
  int leaf_size = 128;      ///< Clusters up to this size are dense.
  /// Compresses, factors and stores in single precision. Solves still compute in double precision, so that
  /// they are linear to rounding and plain GMRES can converge fully.
  bool single_precision = false;
};

/// Totals over all ranks.
struct Statistics {
  std::int64_t unknowns = 0;
  std::vector<int> most_terms;     ///< Per level, from the top.
  std::vector<int> most_channels;  ///< The same for nested bases, if a caller has condensed the lower levels.
  double bytes = 0;
  double largest_bytes_on_a_rank = 0;
};

class Factorisation {
 public:
  virtual ~Factorisation() = default;
  /// Collective. Overwrites each column of `values`, whose rows are the local sites, with the approximation's
  /// inverse (or the plain transpose of that) times the column. With the cells' inverses, G takes its place.
  virtual void solve(MatrixView values, bool transpose) const = 0;
  /// Collective. The same in the factors' own precision, which is twice as fast if that is single.
  virtual void solve_roughly(Eigen::Ref<MatrixOf<std::complex<float>>> values) const = 0;

  virtual const Statistics& statistics() const = 0;
};

/// Collective. If a callback throws on any rank, or an entry is not finite, this throws on all ranks.
std::unique_ptr<Factorisation> factorise(const Communicator& comm, Problem problem, const Options& options);

}  // namespace dafmm::hodlr
