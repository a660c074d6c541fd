// The factors of a contour's terms, as columns with a row for each term.
#pragma once

#include <map>

#include "background/contour.hpp"

namespace dafmm::background {

/// Keeps a reference to the stack. Matrices with two columns have one for each face of a slab.
class Spectrum {
 public:
  Spectrum(const Stack& stack, Contour contour);

  const Stack& stack() const { return stack_; }
  Index size() const { return along_.size(); }
  Index band() const { return contour_.band; }
  Index tail() const { return size() - band(); }
  const Vector& along() const { return along_; }
  const Vector& across() const { return across(stack_.home()); }
  /// How many terms of the tail reach so far from a face of the home slab, to this accuracy.
  Index reaching(double distance, double accuracy) const;

  /// See StackWave.
  Matrix profile(double y) const;
  /// The weights times green(), whose entry (i, j) is in column i + 2 j.
  const Matrix& green(int target, int source) const;
  /// The same for beyond_mirrors().
  Matrix beyond_mirrors() const;
  /// The waves that a unit source at this height makes in a slab. Zero behind a wall.
  Matrix waves_from(double y, int slab) const;
  /// The same in the home slab, less those of its images().
  Matrix remainder_from(double y) const;

 private:
  const Vector& across(int slab) const;

  const Stack& stack_;
  Contour contour_;
  Vector along_;
  mutable std::map<int, Vector> across_;
  mutable std::map<std::array<int, 2>, Matrix> green_;
};

}  // namespace dafmm::background
