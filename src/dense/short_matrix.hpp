// A complex matrix in 16-bit integers, for products that need few digits and wait for memory.
#pragma once

#include <cstdint>

#include "dense/product.hpp"

namespace dafmm {

/// Each entry is rounded to 2e-5 of the largest in its column. Products are then in double precision, so they
/// are linear, and each other's transposes, to rounding.
class ShortMatrix {
 public:
  ShortMatrix() = default;
  /// The entries must be finite.
  explicit ShortMatrix(const ConstViewOf<SingleComplex>& a);

  Index rows() const { return rows_; }
  Index cols() const { return parts_.cols(); }
  double bytes() const { return 1.0 * sizeof(std::int16_t) * parts_.size() + 1.0 * sizeof(double) * cols(); }

  /// Adds form(a) x to `out`, which must not overlap it.
  void add_product(Form form, const ConstMatrixView& x, MatrixView out) const;
  /// The same for a + a^T, where the columns of a are the last ones of a square matrix that is otherwise
  /// zero.
  void add_symmetric_product(const ConstMatrixView& x, MatrixView out) const;

 private:
  /// In single precision, without the units.
  MatrixOf<SingleComplex> widened() const;

  Index rows_ = 0;
  MatrixOf<std::int16_t> parts_;  ///< The two parts of each row in turn.
  RealVector units_;              ///< By column.
};

}  // namespace dafmm
