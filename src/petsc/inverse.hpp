// Approximate inverses of a ShellOperator, built on a HODLR factorisation.
#pragma once

#include "petsc/mat_shell.hpp"

namespace dafmm::petsc {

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

}  // namespace dafmm::petsc
