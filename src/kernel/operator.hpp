// A = shift I + (diag(row_scale) + flux) K: what the MatShell applies, and what the factorisations invert.
#pragma once

#include <optional>

#include "grid/coefficients.hpp"
#include "grid/strength.hpp"
#include "kernel/kernel.hpp"

namespace dafmm::kernel {

struct Operator {
  /// K itself.
  static Operator bare(const std::shared_ptr<Kernel>& kernel) {
    return {kernel, 0, Vector::Ones(kernel->local_size())};
  }

  /// Collective. x and y must not overlap.
  void apply(ConstMatrixView x, MatrixView y, bool transpose) const;

  std::shared_ptr<Kernel> kernel;
  Complex shift = 0;
  Vector row_scale;
  /// For the Lippmann-Schwinger operator. Shifts and scales leave them.
  std::optional<grid::Coefficients> coefficients{};
  grid::Flux flux{};
};

}  // namespace dafmm::kernel
