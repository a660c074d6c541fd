// The pulse that multiplies every source.
#pragma once

#include <span>
#include <vector>

#include "numerics/matrix.hpp"

namespace dafmm::band {

/// Frequencies are angular, and go with exp(-i omega t). The constructors throw InputError.
class Wavelet {
 public:
  /// Ricker's, with its peak at this many cycles in a unit of time. It is delayed by 1.5 of them.
  explicit Wavelet(double peak_frequency);
  /// The band-limited function through samples at even times, which is zero at all the others.
  Wavelet(std::span<const double> times, std::span<const double> values);

  /// The integral of the wavelet times exp(i omega t).
  Complex spectrum(Complex omega) const;
  /// Before which it is zero.
  double start() const { return start_; }
  /// The root of the integral of its square.
  double norm() const { return std::sqrt(spacing_ / pi * tails_[0]); }
  /// At which the spectrum is largest.
  double peak() const { return peak_; }
  /// Beyond which lies this share of the norm.
  double band(double share) const;
  /// The share that the samples hardly resolve, since they are noisy or cut off.
  double noise() const { return noise_; }

 private:
  void analyse(double highest, Index steps);

  double ricker_ = 0;
  double start_ = 0;
  double step_ = 0;
  std::vector<double> values_;
  double spacing_ = 0;  ///< Of the frequencies of `tails_`.
  RealVector tails_;    ///< The sums of the spectrum's squares from each of them on.
  double peak_ = 0;
  double noise_ = 0;
};

}  // namespace dafmm::band
