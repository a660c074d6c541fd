// The Green's function of free space, G0 = (i/4) H0(kappa r).
#pragma once

#include <span>

#include "numerics/matrix.hpp"

namespace dafmm {

/// It is the singular part of any background's Green's function, and depends on the distance alone. So one
/// table or skeleton of it serves all boxes of a level. It counts as zero at r = 0.
struct FreeSpace {
  FreeSpace(Wavenumber wavenumber) : kappa(wavenumber) {}
  FreeSpace(double wavenumber = 0) : kappa(wavenumber) {}

  /// out(i, j) = G0(targets[i] - sources[j] + shift).
  void block(std::span<const Point> targets, std::span<const Point> sources, MatrixView out,
             Point shift = {}) const;
  Matrix matrix(std::span<const Point> targets, std::span<const Point> sources, Point shift = {}) const;
  /// G0 where |kappa r|^2 takes the values `squares`.
  void of_squares(std::span<const double> squares, double* real, double* imag) const;

  /// exp(i kappa r) where |kappa| r takes the values `phases`.
  void phasors(std::span<const double> phases, Complex* out) const;
  /// Far away, G0 tends to this times exp(i kappa r) / sqrt(r).
  Complex far_factor() const { return std::polar(1 / std::sqrt(8 * pi * kappa), pi / 4 - kappa.angle() / 2); }

  Wavenumber kappa;
};

}  // namespace dafmm
