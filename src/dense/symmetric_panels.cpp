#include "dense/symmetric_panels.hpp"

namespace dafmm {

template <class Entry>
template <class Fill>
void SymmetricPanels<Entry>::build(Index size, const Fill& fill) {
  // Narrower panels would slow the products, and more than these save little.
  constexpr Index narrowest = 32;
  constexpr Index most_panels = 12;
  const Index count = std::clamp<Index>(size / narrowest, 1, most_panels);
  const Index width = ((size + count - 1) / count + 7) / 8 * 8;
  for (Index first = 0; first < size; first += width) {
    const Index end = std::min(first + width, size);
    Table& panel = panels_.emplace_back(end, end - first);
    fill(panel, first);
    symmetrise(panel.bottomRows(panel.cols()));
  }
}

template <class Entry>
SymmetricPanels<Entry>::SymmetricPanels(const Table& a) {
  build(a.rows(), [&](Table& panel, Index first) { panel = a.block(0, first, panel.rows(), panel.cols()); });
}

template <class Entry>
SymmetricPanels<Entry>::SymmetricPanels(const Table& a, const Table& b) {
  build(a.rows(), [&](Table& panel, Index first) {
    multiply(Form::plain, a.topRows(panel.rows()), b.middleCols(first, panel.cols()), Update::assign, panel);
  });
}

template <class Entry>
Index SymmetricPanels<Entry>::stored_entries() const {
  Index count = 0;
  for (const Table& panel : panels_) count += panel.size();
  return count;
}

template <class Entry>
template <class Scalar>
void SymmetricPanels<Entry>::add_product(const ConstViewOf<Scalar>& x, ViewOf<Scalar> out) const {
  for (const Table& panel : panels_) {
    const Index first = panel.rows() - panel.cols();
    multiply(Form::transposed, panel, x.topRows(panel.rows()), Update::add,
             out.middleRows(first, panel.cols()));
    multiply(Form::plain, panel.topRows(first), x.middleRows(first, panel.cols()), Update::add,
             out.topRows(first));
  }
}

template class SymmetricPanels<SingleComplex>;
template class SymmetricPanels<Complex>;
template void SymmetricPanels<SingleComplex>::add_product<SingleComplex>(const ConstViewOf<SingleComplex>&,
                                                                         ViewOf<SingleComplex>) const;
template void SymmetricPanels<SingleComplex>::add_product<Complex>(const ConstMatrixView&, MatrixView) const;
template void SymmetricPanels<Complex>::add_product<Complex>(const ConstMatrixView&, MatrixView) const;

}  // namespace dafmm
