// The error of the fields of some sources, from that of one random mixture of them.
#pragma once

#include "solve/goal.hpp"

namespace dafmm::solve {

/// Keeps a reference to the estimator. Every member function but size() is collective.
class Mixture {
 public:
  /// `first` is the number of the first source to come.
  Mixture(const Estimator& estimator, Index first, bool far_field_only);

  Index size() const { return count_; }
  void add(std::span<const fields::Source> sources, const Matrix& densities);

  /// Of the worst source: the larger of its errors in the medium and in the far field. No source may follow.
  Estimate estimate(const iteration::Iteration& iteration);
  /// Of that error.
  Shares shares(const iteration::Iteration& iteration) const;

 private:
  /// The root mean square of an incident field in the medium.
  double incident_size(const Vector& incident) const;
  /// Relative.
  double far_error();

  const Estimator& estimator_;
  Index first_;
  bool far_field_only_;
  RealVector medium_weights_;  ///< The quadrature weights times |q|.
  Index count_ = 0;
  Vector incident_;  ///< At the finer nodes.
  Vector density_;
  std::vector<Point> singular_points_;
  double roughest_ = 0;  ///< Of the densities, each over the size of its source.

  equation::Correction correction_;
  Vector far_errors_;  ///< At equal angles, from the root's centre.
  std::vector<double> local_;
  double error_ = 0;
};

}  // namespace dafmm::solve
