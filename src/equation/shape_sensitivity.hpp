// The Jacobian of data by the parameters of shapes, from the fields of the sources and of the receivers.
#pragma once

#include "curves/stress_rule.hpp"
#include "equation/curve_system.hpp"

namespace dafmm::equation {

/// Lists are numbered 0 for the sources and 1 for the receivers. Every member function that takes an argument
/// is collective, and gives its result on all ranks.
class ShapeSensitivity {
 public:
  ShapeSensitivity(std::shared_ptr<const CurveSystem> system, std::array<Excitation, 2> lists, int digits);

  const curves::Motion& motion() const { return motion_; }

  /// This rank's samples of some fields are the sum of what they emit and of what is known beforehand. The
  /// second is of the mixtures that `weights` gives, or of all in a list if that is empty.
  Matrix emitted(const Emission& emission) const;
  Matrix known(int list, const Matrix& weights) const;

  /// A row for each receiver, and a column for each source. Both lack the direct waves within shapes, unless
  /// the fields are those of the whole lists.
  Matrix apply(const std::array<Matrix, 2>& fields, const Vector& change, bool are_whole) const;
  Vector adjoint(const std::array<Matrix, 2>& fields, const Matrix& data, bool are_whole) const;

 private:
  std::shared_ptr<const CurveSystem> system_;
  std::array<Excitation, 2> lists_;
  curves::Motion motion_;
  std::optional<curves::StressRule> rule_;
};

}  // namespace dafmm::equation
