// Approximate inverses of a ShellOperator, built on a HODLR factorisation.
#pragma once

#include "petsc/mat_shell.hpp"

namespace dafmm::petsc {

/// At or below this tolerance the factorisation is a solver, and must be right for every right-hand side.
inline constexpr double direct_tolerance = 1e-4;

/// Independent of later changes to the operator.
class Inverse {
 public:
  virtual ~Inverse() = default;
  /// Collective. Overwrites each column.
  virtual void apply(MatrixView values, bool transpose) const = 0;

  std::string description;  ///< For PCView.
  hodlr::Statistics statistics;
};

/// Collective. Factors the matrix itself, in double precision.
std::unique_ptr<Inverse> full_inverse(const ShellOperator& matrix, const PcOptions& options);

/// Collective. For a volume kernel with a shift: factors a coarser discretisation, in single precision.
std::unique_ptr<Inverse> coarse_inverse(const ShellOperator& matrix, const PcOptions& options);

}  // namespace dafmm::petsc
