#include "direct/short_echoes.hpp"

namespace dafmm::direct {

ShortEchoes::ShortEchoes(const Echoes<SingleComplex>& exact) : from_outer_(exact.from_outer) {
  for (MatrixOf<SingleComplex> panel : exact.echo.panels()) {
    panel.bottomRows(panel.cols()) *= 0.5F;
    upper_.emplace_back(panel);
  }
}

void ShortEchoes::add_echo(const ConstMatrixView& x, MatrixView out) const {
  for (const ShortMatrix& panel : upper_)
    panel.add_symmetric_product(x.topRows(panel.rows()), out.topRows(panel.rows()));
}

double ShortEchoes::bytes() const {
  double sum = from_outer_.bytes();
  for (const ShortMatrix& panel : upper_) sum += panel.bytes();
  return sum;
}

}  // namespace dafmm::direct
