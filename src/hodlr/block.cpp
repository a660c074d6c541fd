#include "hodlr/block.hpp"

#include "numerics/error.hpp"

namespace dafmm::hodlr {
namespace {

template <class Scalar>
void require_finite(std::span<const Site> rows, std::span<const Site> columns,
                    const ViewOf<Scalar>& entries) {
  for (Index j = 0; j < entries.cols(); ++j) {
    const auto is_finite = [](Scalar z) { return std::isfinite(z.real()) && std::isfinite(z.imag()); };
    if (is_finite(entries.col(j).sum())) continue;
    for (Index i = 0; i < entries.rows(); ++i)
      if (!is_finite(entries(i, j)))
        throw InputError(text("The matrix entry (", rows[i].index, ", ", columns[j].index, ") is not finite",
                              std::is_same_v<Scalar, SingleComplex> ? " in single precision." : "."));
  }
}

}  // namespace

void evaluate(const Problem& problem, std::span<const Site> rows, std::span<const Site> columns,
              const MatrixView& out) {
  if (out.size() == 0) return;
  if (problem.entries) {
    problem.entries(rows, columns, out);
  } else {
    MatrixOf<SingleComplex> narrow(out.rows(), out.cols());
    problem.single_entries(rows, columns, narrow);
    MatrixView wide = out;
    wide = narrow.cast<Complex>();
  }
  require_finite<Complex>(rows, columns, out);
}

void evaluate(const Problem& problem, std::span<const Site> rows, std::span<const Site> columns,
              ViewOf<SingleComplex> out) {
  if (out.size() == 0) return;
  if (problem.single_entries) {
    problem.single_entries(rows, columns, out);
  } else {
    Matrix wide(out.rows(), out.cols());
    problem.entries(rows, columns, wide);
    out = wide.cast<SingleComplex>();
  }
  require_finite<SingleComplex>(rows, columns, out);
}

}  // namespace dafmm::hodlr
