// A complex symmetric matrix, of which little more than half is stored.
#pragma once

#include <vector>

#include "dense/product.hpp"

namespace dafmm {

/// Panels of columns, each from the first row to its own diagonal block. The matrix is its own transpose to
/// the last bit.
template <class Entry>
class SymmetricPanels {
 public:
  using Table = MatrixOf<Entry>;

  SymmetricPanels() = default;
  /// From the upper triangle of a, or of a b.
  explicit SymmetricPanels(const Table& a);
  SymmetricPanels(const Table& a, const Table& b);

  Index rows() const { return panels_.empty() ? 0 : panels_.back().rows(); }
  const std::vector<Table>& panels() const { return panels_; }
  Index stored_entries() const;

  /// Adds the matrix times x to `out`, which must not overlap it. Scalar is at least as precise as Entry.
  template <class Scalar>
  void add_product(const ConstViewOf<Scalar>& x, ViewOf<Scalar> out) const;

 private:
  template <class Fill>
  void build(Index size, const Fill& fill);

  std::vector<Table> panels_;
};

/// Copies the upper triangle to the lower.
template <class Block>
void symmetrise(Block&& a) {
  constexpr Index strip = 8;
  for (Index first = 0; first < a.cols(); first += strip) {
    const Index end = std::min(first + strip, a.cols());
    for (Index j = first; j < a.cols(); ++j) {
      for (Index i = first; i < std::min(end, j); ++i) a(j, i) = a(i, j);
    }
  }
}

}  // namespace dafmm
