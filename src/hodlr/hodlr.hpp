// The HODLR approximation of a distributed matrix that is known by its entries, and its factorisation.
#pragma once

#include <functional>
#include <memory>
#include <span>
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
  /// For the callbacks' own use, like `member`. With `cell_inverse` it tells cells apart.
  std::int32_t cell = 0;
  std::int32_t member = 0;
};

/// A run of consecutive sites that share a cell of the quadtree.
struct Cell {
  std::uint64_t key = 0;  ///< Morton code. Clusters split at the highest bit in which their keys differ.
  Index count = 0;
};

template <class Scalar>
using Entries = std::function<void(std::span<const Site> rows, std::span<const Site> columns,
                                   Eigen::Ref<MatrixOf<Scalar>> out)>;

/// This rank's part of the matrix. Ranks hold consecutive runs of the cells, possibly empty ones.
struct Problem {
  std::vector<Site> sites;
  std::vector<Cell> cells;  ///< Ascending keys; the counts add up to the number of sites.
  Entries<Complex> entries;
  /// Optional: the same entries in single precision, for off-diagonal blocks, where that is faster.
  Entries<std::complex<float>> single_entries;
  /// Optional: the inverse of the diagonal block of the cell that starts with this one of `sites`, where that
  /// is known.
  std::function<Matrix(const Site&)> cell_inverse;
  /// The indices of rows that compression must look at, besides its samples. Ascending, and the same on all
  /// ranks.
  std::vector<std::int64_t> suspects;
  bool symmetric = false;  ///< A equals its plain transpose, which halves the work and the memory.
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
  /// inverse (or the plain transpose of that) times the column.
  virtual void solve(MatrixView values, bool transpose) const = 0;
  /// Collective. The same in the factors' own precision, which is twice as fast if that is single.
  virtual void solve_roughly(Eigen::Ref<MatrixOf<std::complex<float>>> values) const = 0;

  virtual const Statistics& statistics() const = 0;
};

/// Collective. If a callback throws on any rank, or an entry is not finite, this throws on all ranks.
std::unique_ptr<Factorisation> factorise(const Communicator& comm, const Problem& problem,
                                         const Options& options);

}  // namespace dafmm::hodlr
