// The remainder of layers between single poles of the home slab, from polynomials.
#pragma once

#include <unordered_map>

#include "curves/remainder.hpp"

namespace dafmm::curves {

/// Each part of the remainder is a function of two distances: along the layers, and by way of the faces. Its
/// patches shrink towards where both vanish, and are made when first needed. Keeps a reference to the
/// remainder.
class RemainderTable {
 public:
  RemainderTable(const Remainder& remainder, double accuracy);

  /// As for one pair of poles: the waves that leave the source for one face and reach the target from
  /// another. `along` is the target's x less the source's.
  Eigen::Matrix2cd part(int target_face, int source_face, double along, const Pole& target,
                        const Pole& source) const;
  /// Adds all parts to a matrix of poles.
  void add(std::span<const Pole> targets, std::span<const Pole> sources, Matrix& out) const;

 private:
  /// The function, and its derivatives by X, Y, X and Y, and Y twice.
  static constexpr int functions = 5;
  using Values = std::array<Complex, functions>;

  Values at(int column, double along, double across) const;
  Matrix make_patch(int column, Point corner, double side) const;

  const Remainder& remainder_;
  int order_;
  double widest_;
  int levels_ = 0;
  mutable std::unordered_map<std::uint64_t, Matrix> patches_;
};

}  // namespace dafmm::curves
