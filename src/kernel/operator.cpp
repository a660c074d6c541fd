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
      if (flux) flux.add(kernel->grid()->basis, in, out);
      kernel->apply(out, out, true);
      out += shift * in;
    } else {
      kernel->apply(in, out, false);
      const Matrix fields = flux ? Matrix(out) : Matrix();
      out = row_scale.asDiagonal() * out + shift * in;
      if (flux) flux.add(kernel->grid()->basis, fields, out);
    }
  }
}

}  // namespace dafmm::kernel
