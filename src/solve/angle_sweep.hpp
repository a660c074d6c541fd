// What the solves for some Bloch phases tell about the next. In a sweep each has a matrix of its own, so they
// can share neither a product nor the mixture of an estimate.
#pragma once

#include <deque>

#include "background/sources.hpp"
#include "numerics/matrix.hpp"
#include "parallel/communicator.hpp"

namespace dafmm::solve {

/// For one grid or mesh, and single sources. Every member function that takes a vector is collective.
class AngleSweep {
 public:
  /// None unless there are several sources, and no two in a row share a phase. The solutions have this
  /// relative residual.
  static std::optional<AngleSweep> of(std::span<const background::Source> sources, Communicator comm,
                                      double residual) {
    if (sources.size() < 2 || background::longest_run(sources) > 1) return std::nullopt;
    return AngleSweep(std::move(comm), residual);
  }

  /// The combination of the last solutions whose right-hand sides come nearest to this one. For close angles
  /// that is an extrapolation of a high order. It has no column if it would be of no use.
  Matrix guess(const Vector& right) const;
  void add(Vector right, Vector solution);

  /// The last solution's error has been estimated.
  void set_error(double error);
  /// A bound on its error, if it is so like the last one that was checked that it needs no estimate.
  std::optional<double> inherited_error(double tolerance) const;

 private:
  AngleSweep(Communicator comm, double residual) : comm_(std::move(comm)), residual_(residual) {}

  Communicator comm_;
  double residual_;
  std::deque<std::array<Vector, 2>> last_;
  Matrix gram_;  ///< Of their right-hand sides.
  Vector checked_;
  std::optional<double> error_;
};

}  // namespace dafmm::solve
