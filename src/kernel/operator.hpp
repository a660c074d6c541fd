// A = shift I + diag(row_scale) K: what the MatShell applies, and what the factorisations invert.
#pragma once

#include <optional>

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
  std::optional<Vector> contrast{};  ///< q, for the Lippmann-Schwinger operator. Shifts and scales leave it.
};

}  // namespace dafmm::kernel
