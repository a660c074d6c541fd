// Between a signal in time and its spectrum on a line of complex frequencies.
#pragma once

#include "numerics/matrix.hpp"

namespace dafmm::band {

/// The spectrum at omega + i damping is that of the signal times exp(-damping t). Its samples give that
/// product with every later period wrapped onto the first, but those have been damped away. The samples lie
/// at odd multiples of half their spacing, so that none has the frequency zero.
struct Synthesis {
  double spacing() const { return 2 * pi / period; }
  Complex frequency(Index k) const { return {(k + 0.5) * spacing(), damping}; }
  /// The root of the integral of the damped signal's square, over that of the sum of the samples' squares.
  double unit() const { return std::sqrt(2 / period); }
  /// By which undoing the damping magnifies white noise up to this time.
  double noise_gain(double time) const {
    return std::sqrt(std::expm1(2 * damping * time) / (2 * damping * period));
  }

  /// `spectra` has a row for each signal, and a column for each frequency. Column j of `signals` becomes
  /// signal j at the times first + k step.
  void signals(const ConstMatrixView& spectra, double first, double step,
               Eigen::Ref<RealMatrix> signals) const;
  /// The root of the integral of the squares of all signals, over that interval.
  double norm(const Matrix& spectra, double from, double to) const;

  double period = 0;
  double damping = 0;
};

}  // namespace dafmm::band
