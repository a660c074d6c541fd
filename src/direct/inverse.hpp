// Approximate inverses of an Operator, built on a HODLR factorisation.
#pragma once

#include "kernel/operator.hpp"

namespace dafmm::direct {

struct InverseOptions {
  enum class Grid { automatic, coarse, full };

  std::optional<double> tolerance;
  std::optional<int> max_terms;
  std::optional<int> leaf_size;
  Grid grid = Grid::automatic;
  Index solves = 1;  ///< How many right-hand sides share the set-up, which decides how much it may cost.
};

/// Independent of later changes to the operator.
class Inverse {
 public:
  virtual ~Inverse() = default;
  /// Collective. Overwrites each column.
  virtual void apply(MatrixView values, bool transpose) const = 0;

  std::string description;  ///< For PCView.
  hodlr::Statistics statistics;
};

/// Collective. Whichever of the two below the options and the matrix call for.
std::unique_ptr<Inverse> make_inverse(const kernel::Operator& matrix, const InverseOptions& options);

/// Collective. About the bytes, over all ranks, that this takes for a Lippmann-Schwinger operator.
double expected_bytes(const grid::Grid& grid, const Vector& contrast, const InverseOptions& options);

/// Collective. Factors the matrix itself, in double precision.
std::unique_ptr<Inverse> full_inverse(const kernel::Operator& matrix, const InverseOptions& options);

/// Collective. For a volume kernel with a shift: factors a coarser discretisation, in single precision.
std::unique_ptr<Inverse> coarse_inverse(const kernel::Operator& matrix, const InverseOptions& options);

}  // namespace dafmm::direct
