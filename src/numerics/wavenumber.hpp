// The wavenumber of the background.
#pragma once

#include <ostream>

#include "numerics/types.hpp"

namespace dafmm {

/// It has a positive imaginary part if the background absorbs. As a number it stands for its modulus, which
/// turns lengths into radians and so sizes grids and expansions. Waves need value().
class Wavenumber {
 public:
  Wavenumber(double real = 0) : value_(real), modulus_(real) {}
  explicit Wavenumber(Complex value)
      : value_(value), modulus_(value.imag() == 0 ? value.real() : std::abs(value)) {}

  operator double() const { return modulus_; }
  Complex value() const { return value_; }
  Complex squared() const { return value_ * value_; }
  bool is_real() const { return value_.imag() == 0; }
  /// A wave falls by the factor e over the inverse of this.
  double decay() const { return value_.imag(); }
  /// The argument of value(), from 0 to pi / 2.
  double angle() const { return is_real() ? 0 : std::arg(value_); }

  friend std::ostream& operator<<(std::ostream& out, const Wavenumber& kappa) {
    out << kappa.value_.real();
    return kappa.is_real() ? out : out << (kappa.decay() < 0 ? "" : "+") << kappa.decay() << "i";
  }

 private:
  Complex value_;
  double modulus_;
};

}  // namespace dafmm
