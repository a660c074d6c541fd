#include "numerics/hankel.hpp"

#include <array>

#include <boost/math/special_functions/bessel.hpp>

#include "numerics/elementary.hpp"
#include "numerics/lossy_hankel.hpp"
#include "numerics/simd.hpp"

namespace dafmm {
namespace {

// Below `crossover`, J and the regular part of Y are polynomials in x^2. Above it, the amplitude of the
// outgoing wave is a polynomial in 1 / x^2. Both are fitted from Boost.Math at first use.
constexpr double crossover = 6;
constexpr int series_terms = 15;
constexpr int amplitude_terms = 15;
constexpr int chunk = 256;

using namespace elementary;

struct Fit {
  Polynomial<series_terms> j;     // J / x^order
  Polynomial<series_terms> y;     // (Y - (2/pi) (log(x) J - order / x)) / x^order
  Polynomial<amplitude_terms> p;  // Re(sqrt(x) H exp(-ix + i phase))
  Polynomial<amplitude_terms> q;  // x Im(the same), with phase = (2 order + 1) pi / 4
};

Fit make_fit(int order) {
  constexpr long double half_turn = std::numbers::pi_v<long double>;
  const auto j = [=](long double x) { return boost::math::cyl_bessel_j(order, x); };
  const auto y = [=](long double x) { return boost::math::cyl_neumann(order, x); };
  const auto small = [](long double t) { return crossover * std::sqrt((1 + t) / 2); };
  const auto large = [](long double t) { return crossover / std::sqrt((1 + t) / 2); };
  const auto amplitude = [&](long double x) {
    return std::complex<long double>(j(x), y(x)) *
           std::polar(std::sqrt(x), (2 * order + 1) * half_turn / 4 - x);
  };
  return {interpolate<series_terms>([&](long double t) { return j(small(t)) / std::pow(small(t), order); }),
          interpolate<series_terms>([&](long double t) {
            const long double x = small(t);
            return (y(x) - 2 / half_turn * (std::log(x) * j(x) - order / x)) / std::pow(x, order);
          }),
          interpolate<amplitude_terms>([&](long double t) { return amplitude(large(t)).real(); }),
          interpolate<amplitude_terms>([&](long double t) { return large(t) * amplitude(large(t)).imag(); })};
}

template <int order>
const Fit& fit() {
  static const Fit fitted = make_fit(order);
  return fitted;
}

/// H_order(sqrt(squares)), and 0 where `squares` is 0. Each formula runs only if some entry needs it.
template <int order>
DAFMM_INLINE void hankel_chunk(const Fit& fit, int n, const double* __restrict squares,
                               double* __restrict real, double* __restrict imag) {
  constexpr double limit = crossover * crossover;
  int small = 0;
  for (int i = 0; i < n; ++i) small += squares[i] < limit ? 1 : 0;
  if (small < n) {
    for (int i = 0; i < n; ++i) {
      const double x = std::sqrt(squares[i] < limit ? limit : squares[i]);
      const double inverse = 1 / x;
      const double t = 2 * limit * inverse * inverse - 1;
      const double root = std::sqrt(inverse);
      const double p = root * horner(fit.p, t);
      const double q = root * inverse * horner(fit.q, t);
      double cosine;
      double sine;
      cos_sin(x - (2 * order + 1) * pi / 4, cosine, sine);
      real[i] = p * cosine - q * sine;
      imag[i] = p * sine + q * cosine;
    }
  } else {
    std::fill_n(real, n, 0.0);
    std::fill_n(imag, n, 0.0);
  }
  if (small == 0) return;
  for (int i = 0; i < n; ++i) {
    const double square = squares[i];
    const double t = 2 / limit * square - 1;
    double j = horner(fit.j, t);
    double y = horner(fit.y, t) + logarithm(square) / pi * j;
    if constexpr (order == 1) {
      const double x = std::sqrt(square);
      j *= x;
      y = y * x - 2 / pi / x;
    }
    j = square > 0 ? j : 0.0;
    y = square > 0 ? y : 0.0;
    const double large_real = real[i];
    const double large_imag = imag[i];
    real[i] = square < limit ? j : large_real;
    imag[i] = square < limit ? y : large_imag;
  }
}

DAFMM_VECTORISED void hankel_loop(int order, const Fit& fit, Index count, const double* x, double* real,
                                  double* imag) {
  std::array<double, chunk> squares;
  for (Index first = 0; first < count; first += chunk) {
    const int n = std::min<Index>(chunk, count - first);
    for (int i = 0; i < n; ++i) squares[i] = x[first + i] * x[first + i];
    if (order == 0) {
      hankel_chunk<0>(fit, n, squares.data(), real + first, imag + first);
    } else {
      hankel_chunk<1>(fit, n, squares.data(), real + first, imag + first);
    }
  }
}

DAFMM_VECTORISED void green_loop(const Fit& fit, Index count, const double* squares, double* real,
                                 double* imag) {
  for (Index first = 0; first < count; first += chunk) {
    const int n = std::min<Index>(chunk, count - first);
    hankel_chunk<0>(fit, n, squares + first, imag + first, real + first);
    for (Index i = first; i < first + n; ++i) {
      real[i] *= -0.25;
      imag[i] *= 0.25;
    }
  }
}

/// Short columns are packed together, so that the vector loops run at full length.
DAFMM_VECTORISED void green_block_loop(const Fit& fit, Wavenumber kappa, std::span<const Point> targets,
                                       std::span<const Point> sources, Point shift, Complex* out,
                                       Index stride) {
  std::array<double, chunk> squares;
  std::array<double, chunk> j;
  std::array<double, chunk> y;
  const Index rows = std::ssize(targets);
  const Index columns = std::ssize(sources);
  const Index group = std::max<Index>(1, chunk / std::max<Index>(rows, 1));
  for (Index column = 0; column < columns; column += group) {
    const int width = std::min(group, columns - column);
    for (Index row = 0; row < rows; row += chunk) {
      const int height = std::min<Index>(chunk, rows - row);
      for (int c = 0; c < width; ++c) {
        const Point source = sources[column + c];
        for (int i = 0; i < height; ++i) {
          const double dx = kappa * (targets[row + i].x - source.x + shift.x);
          const double dy = kappa * (targets[row + i].y - source.y + shift.y);
          squares[c * height + i] = dx * dx + dy * dy;
        }
      }
      const int padded = (width * height + 7) / 8 * 8;
      std::fill(squares.begin() + width * height, squares.begin() + padded, squares[0]);
      hankel_chunk<0>(fit, padded, squares.data(), j.data(), y.data());
      for (int c = 0; c < width; ++c) {
        auto* values = reinterpret_cast<double*>(out + (column + c) * stride + row);
        for (int i = 0; i < height; ++i) {
          values[2 * i] = -0.25 * y[c * height + i];
          values[2 * i + 1] = 0.25 * j[c * height + i];
        }
      }
    }
  }
}

DAFMM_VECTORISED void phasor_loop(Index count, const double* __restrict phases, double* __restrict out) {
  for (Index i = 0; i < count; ++i) cos_sin(phases[i], out[2 * i], out[2 * i + 1]);
}

}  // namespace

void hankel(int order, std::span<const double> x, double* real, double* imag, double angle) {
  if (angle != 0) return lossy_hankel(order, angle, x, real, imag);
  hankel_loop(order, order == 0 ? fit<0>() : fit<1>(), std::ssize(x), x.data(), real, imag);
}

void green_of_squares(std::span<const double> squares, double* real, double* imag, double angle) {
  if (angle == 0) return green_loop(fit<0>(), std::ssize(squares), squares.data(), real, imag);
  std::array<double, chunk> radii;
  for (std::size_t first = 0; first < squares.size(); first += chunk) {
    const std::size_t count = std::min<std::size_t>(chunk, squares.size() - first);
    for (std::size_t i = 0; i < count; ++i) radii[i] = std::sqrt(squares[first + i]);
    lossy_hankel(0, angle, std::span(radii).first(count), imag + first, real + first);
    for (std::size_t i = first; i < first + count; ++i) {
      real[i] *= -0.25;
      imag[i] *= 0.25;
    }
  }
}

void green_block(Wavenumber kappa, std::span<const Point> targets, std::span<const Point> sources,
                 MatrixView out, Point shift) {
  if (kappa.is_real())
    return green_block_loop(fit<0>(), kappa, targets, sources, shift, out.data(), out.outerStride());
  std::array<double, chunk> squares;
  std::array<double, chunk> real;
  std::array<double, chunk> imag;
  std::array<Complex*, chunk> places;
  std::size_t count = 0;
  const auto flush = [&, angle = kappa.angle()] {
    green_of_squares(std::span(squares).first(count), real.data(), imag.data(), angle);
    for (std::size_t k = 0; k < count; ++k) *places[k] = {real[k], imag[k]};
    count = 0;
  };
  for (Index j = 0; j < std::ssize(sources); ++j) {
    for (Index i = 0; i < std::ssize(targets); ++i) {
      const Point apart = kappa * (targets[i] - sources[j] + shift);
      squares[count] = apart.x * apart.x + apart.y * apart.y;
      places[count] = &out(i, j);
      if (++count == chunk) flush();
    }
  }
  flush();
}

Matrix green_matrix(Wavenumber kappa, std::span<const Point> targets, std::span<const Point> sources,
                    Point shift) {
  Matrix block(targets.size(), sources.size());
  green_block(kappa, targets, sources, block, shift);
  return block;
}

void unit_phasors(std::span<const double> phases, Complex* out) {
  phasor_loop(std::ssize(phases), phases.data(), reinterpret_cast<double*>(out));
}

void wave_phasors(std::span<const double> phases, double angle, Complex* out) {
  if (angle == 0) return unit_phasors(phases, out);
  const Complex rate = Complex(0, 1) * std::polar(1.0, angle);
  for (const double phase : phases) *out++ = std::exp(rate * phase);
}

}  // namespace dafmm
