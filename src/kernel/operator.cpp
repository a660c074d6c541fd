#include "kernel/operator.hpp"

#include "numerics/simd.hpp"

namespace dafmm::kernel {
namespace {

DAFMM_INLINE void scale_and_shift(Index count, const Complex* scales, Complex shift,
                                  const Complex* __restrict x, Complex* __restrict y) {
  for (Index i = 0; i < count; ++i) y[i] = scales[i] * y[i] + shift * x[i];
}

}  // namespace

void Operator::apply(ConstMatrixView x, MatrixView y, bool transpose) const {
  // The work vector holds this many columns at once, which bounds its memory.
  constexpr Index columns_per_product = 16;
  const bool is_bare =
      shift == 0.0 && std::all_of(row_scale.begin(), row_scale.end(), [](Complex s) { return s == 1.0; });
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
      for (Index j = 0; j < count && !is_bare; ++j)
        vectorised<scale_and_shift>(out.rows(), row_scale.data(), shift, in.col(j).data(), out.col(j).data());
      if (flux) flux.add(kernel->grid()->basis, fields, out);
    }
  }
}

}  // namespace dafmm::kernel
