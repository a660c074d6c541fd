#include "kernel/operator.hpp"

namespace dafmm::kernel {

void Operator::apply(ConstMatrixView x, MatrixView y, bool transpose) const {
  // The work vector holds this many columns at once, which bounds its memory.
  constexpr Index columns_per_product = 16;
  for (Index first = 0; first < x.cols(); first += columns_per_product) {
    const Index count = std::min(columns_per_product, x.cols() - first);
    const auto in = x.middleCols(first, count);
    auto out = y.middleCols(first, count);
    if (transpose) {
      out = row_scale.asDiagonal() * in;
      kernel->apply(out, out, true);
      out += shift * in;
    } else {
      kernel->apply(in, out, false);
      out = row_scale.asDiagonal() * out + shift * in;
    }
  }
}

}  // namespace dafmm::kernel
