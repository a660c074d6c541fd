// What the absorbers of continued sides send back.
//
// A perfect absorber would send back nothing however it were changed. So the change of the field in the
// window, when the absorbers are made to set in sooner, is about as large as their reflection.
#pragma once

#include "equation/system.hpp"

namespace dafmm::equation {

/// Keeps references to its arguments. Sides of the system's medium must continue.
class Echo {
 public:
  Echo(const System& system, const Iteration& iteration);

  /// The relative change of the medium at this rank's nodes.
  const RealVector& change() const { return change_; }
  /// Collective. The change of the densities of these total fields. `is_direct` says that the factors
  /// suffice.
  Matrix densities(const Matrix& totals, bool is_direct) const;
  /// Collective. The largest change of this total field in the window.
  double largest(const Vector& total) const;

 private:
  const System& system_;
  const Iteration& iteration_;
  RealVector change_;
};

/// One at this rank's nodes that lie in the window, and zero at the others.
RealVector window_mask(const grid::Grid& grid, const media::Continuation& continuation);

}  // namespace dafmm::equation
