// Absorption that grows with a power of the frequency, and the dispersion that causality ties to it.
#pragma once

#include "media/medium.hpp"

namespace dafmm::media {

struct Attenuation {
  enum Kind { nepers, quality };

  /// Throws InputError unless it is a loss.
  void check() const;
  /// The contrast at this wavenumber, of a medium whose own is given at the reference. Throws InputError if
  /// the values do not fit it.
  MediumPtr applied(const MediumPtr& contrast, Complex kappa) const;
  /// The derivative of each of its pixels by the given one.
  Matrix slopes(const Medium& contrast, Complex kappa) const;

  Kind kind = nepers;
  double reference = 0;  ///< The background's wavenumber at which the values hold.
  double power = 1;
  RealMatrix values;  ///< One for the whole domain, or one for each pixel.
};

/// Those of a medium that has parameters: its values at their centres.
Matrix pixel_values(const Medium& medium);

}  // namespace dafmm::media
