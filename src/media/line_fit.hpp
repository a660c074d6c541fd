// Piecewise polynomial fits to a function of one variable that may have jumps and kinks.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "media/task.hpp"
#include "numerics/matrix.hpp"

namespace dafmm::media {

/// Interpolation at the extrema of a Chebyshev polynomial. Doubling the degree keeps the old nodes.
struct LobattoRule {
  std::vector<double> nodes;  ///< Ascending from -1 to 1.
  RealMatrix transform;       ///< Takes values at the nodes to Chebyshev coefficients.
};

/// For degree 8, 16, 32 or 64.
const LobattoRule& lobatto_rule(int degree);

/// |re| + |im|, which is close enough to the modulus for error estimates and much cheaper.
inline double magnitude(Complex z) { return std::abs(z.real()) + std::abs(z.imag()); }

/// A jump or kink lies between `low` and `high`.
struct Break {
  double low = 0;
  double high = 0;
  bool jump = false;

  double middle() const { return (low + high) / 2; }
};

struct LinePiece {
  double low = 0;
  double high = 0;
  std::vector<Complex> series;  ///< Chebyshev coefficients on [low, high].
};

struct LineFit {
  std::vector<LinePiece> pieces;  ///< In any order. Pieces on which the function vanishes are left out.
  std::vector<Break> breaks;      ///< Ascending.
  int samples = 0;                ///< That the fit made use of.
};

struct LineLimits {
  double tolerance = 0;   ///< For the integral of the error over one piece.
  double resolution = 0;  ///< Arguments closer than this cannot be told apart.
  int samples = 0;        ///< Pieces are no longer split after so many samples.
};

/// Sampled as by request().
using LineFunction = std::function<Task<>(std::span<const double>, std::span<Complex>)>;
/// Arguments at which a fit is checked, to reveal features between its nodes. The fit starts without them.
using Probes = Task<std::vector<double>>;

/// Fits `f` on [low, high].
Task<LineFit> fit_line(const LineFunction& f, double low, double high, const Probes& probes,
                       const LineLimits& limits);

/// Half the integral of a fit within [-1, 1] against each of the first n polynomials of legendre_values().
Vector legendre_moments(const LineFit& fit, int n);

}  // namespace dafmm::media
