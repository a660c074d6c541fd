// A cluster's H and K in half the memory, for a preconditioner. Its time goes into reading them.
#pragma once

#include "dense/short_matrix.hpp"
#include "direct/echoes.hpp"

namespace dafmm::direct {

class ShortEchoes {
 public:
  explicit ShortEchoes(const Echoes<SingleComplex>& exact);

  /// Adds H x to `out`, which must not overlap it.
  void add_echo(const ConstMatrixView& x, MatrixView out) const;
  const ShortMatrix& from_outer() const { return from_outer_; }
  double bytes() const;

 private:
  /// The panels of the upper block triangle, with half of each diagonal block. H is that plus its transpose,
  /// and so stays symmetric whatever the rounding.
  std::vector<ShortMatrix> upper_;
  ShortMatrix from_outer_;
};

}  // namespace dafmm::direct
