// Small test matrices that every rank holds in full, and their distribution as a HODLR problem.
#pragma once

#include "hodlr/hodlr.hpp"

namespace dafmm::hodlr::testing {

/// Entries with real and imaginary parts in (-1, 1).
Matrix random_matrix(Index rows, Index columns, std::uint64_t seed);

/// A scattering matrix I - D G E on the first `size` points of a 32 x 32 grid in Morton order.
Matrix scattering_matrix(Index size, bool symmetric);

struct DenseProblem {
  /// Ranks take equal runs of cells of `cell_size` sites, but `idle_rank` takes none unless it is alone.
  DenseProblem(const Matrix& entries, bool symmetric, Index cell_size = 16, int idle_rank = -1);

  /// The whole solution, on every rank, for right-hand sides that every rank holds.
  Matrix solve(const Factorisation& factors, const Matrix& right_hand_sides, bool transpose = false) const;

  /// |A x - b| / |b| for random right-hand sides.
  double residual(const Factorisation& factors, Index columns = 1, bool transpose = false) const;

  std::unique_ptr<Factorisation> factorise(const Options& options) const {
    return hodlr::factorise(comm, problem, options);
  }

  Communicator comm{MPI_COMM_WORLD};
  Matrix matrix;
  Problem problem;
  Index first = 0;  ///< The index of this rank's first site.
};

}  // namespace dafmm::hodlr::testing
