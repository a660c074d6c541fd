// The profile with which a continued medium gives way to the background.
#pragma once

#include "numerics/matrix.hpp"

namespace dafmm::media {

/// It rises from 0 to 1 on [0, 1]. A wave whose squared wavenumber grows with it by the factor 1 + `ratio`
/// meets Klopfenstein's taper: as a function of the phase, the slope of the wavenumber's logarithm is
/// Kaiser's window. No shorter taper keeps the reflection of all shorter waves near exp(-nepers).
class Fade {
 public:
  Fade(double nepers, double ratio);

  double nepers() const { return nepers_; }
  double ratio() const { return ratio_; }
  double operator()(double t) const;
  double slope(double t) const;

  /// It is a polynomial on each of so many equal pieces.
  static constexpr int pieces = 16;

 private:
  double nepers_;
  double ratio_;
  RealMatrix series_;  ///< Of Legendre polynomials, with a column for each piece.
  RealMatrix slopes_;
};

}  // namespace dafmm::media
