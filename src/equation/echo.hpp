// What the absorbers of continued sides send back.
//
// A perfect absorber would send back nothing, wherever it stood. A real one's reflection turns its phase as
// it is moved, so the change of the field in the window measures that reflection.
#pragma once

#include "equation/system.hpp"

namespace dafmm::equation {

/// Keeps a reference to the system, whose medium must have continued sides. Every member function is
/// collective.
class Echo {
 public:
  Echo(const System& system, const grid::RuleState& rule);

  /// The change of the densities of these total fields. `is_direct` says that the factors suffice.
  /// Otherwise the solve reaches this `share` of its usual residual.
  Matrix densities(const Iteration& iteration, const Matrix& totals, bool is_direct, double share = 1) const;
  /// The largest change of this total field in the window.
  double largest(const Iteration& iteration, const Vector& total) const;

 private:
  const System& system_;
  grid::Coefficients change_;
};

/// One at this rank's nodes that lie in the window, and zero at the others.
RealVector window_mask(const grid::Grid& grid, const media::Continuation& continuation);

}  // namespace dafmm::equation
