#include "numerics/hankel.hpp"

#include <array>
#include <bit>
#include <boost/math/special_functions/bessel.hpp>

#include "numerics/simd.hpp"

namespace dafmm {
namespace {

// Below `crossover`, J and the regular part of Y are polynomials in x^2. Above it, the amplitude of the
// outgoing wave is a polynomial in 1 / x^2. Both are fitted from Boost.Math at first use.
constexpr double crossover = 6;
constexpr int series_terms = 15;
constexpr int amplitude_terms = 15;
constexpr int chunk = 256;

template <std::size_t n>
using Polynomial = std::array<double, n>;

struct Fit {
  Polynomial<series_terms> j;     // J / x^order
  Polynomial<series_terms> y;     // (Y - (2/pi) (log(x) J - order / x)) / x^order
  Polynomial<amplitude_terms> p;  // Re(sqrt(x) H exp(-ix + i phase))
  Polynomial<amplitude_terms> q;  // x Im(the same), with phase = (2 order + 1) pi / 4
};

/// Monomial coefficients of the Chebyshev interpolant of f on [-1, 1].
template <std::size_t n, class Function>
Polynomial<n> interpolate(const Function& f) {
  constexpr long double half_turn = std::numbers::pi_v<long double>;
  std::array<long double, n> values{};
  for (std::size_t i = 0; i < n; ++i) values[i] = f(std::cos(half_turn * (i + 0.5L) / n));
  std::array<long double, n> sum{};
  std::array<long double, n> previous{0, 1};
  std::array<long double, n> current{1};
  for (std::size_t k = 0; k < n; ++k) {
    long double coefficient = 0;
    for (std::size_t i = 0; i < n; ++i) coefficient += values[i] * std::cos(half_turn * k * (i + 0.5L) / n);
    coefficient *= (k == 0 ? 1.0L : 2.0L) / n;
    std::array<long double, n> next{};
    for (std::size_t m = 0; m < n; ++m) {
      sum[m] += coefficient * current[m];
      next[m] = (m > 0 ? 2 * current[m - 1] : 0) - previous[m];
    }
    previous = current;
    current = next;
  }
  Polynomial<n> result{};
  std::copy(sum.begin(), sum.end(), result.begin());
  return result;
}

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

template <std::size_t n>
DAFMM_INLINE double horner(const Polynomial<n>& c, double t) {
  double sum = c[n - 1];
#pragma GCC unroll 32
  for (std::size_t k = 2; k <= n; ++k) sum = sum * t + c[n - k];
  return sum;
}

/// Taylor coefficients 1 / (2k + offset)! with alternating signs: cosine for offset 0, sine for 1.
constexpr Polynomial<9> taylor(int offset) {
  Polynomial<9> c{1};
  for (int k = 1; k < 9; ++k) c[k] = -c[k - 1] / ((2 * k + offset) * (2 * k + offset - 1));
  return c;
}

/// Cosine and sine without branches or calls, so that the loop around them vectorises.
DAFMM_INLINE void cos_sin(double x, double& cosine, double& sine) {
  constexpr double shifter = 0x1.8p52;
  constexpr Polynomial<9> cos_series = taylor(0);
  constexpr Polynomial<9> sin_series = taylor(1);
  const double shifted = x * (2 / pi) + shifter;
  const auto quadrant = std::bit_cast<std::uint64_t>(shifted);
  const double turns = shifted - shifter;
  // pi / 2 in two parts, the first short enough for its product to be exact.
  const double r = (x - turns * 0x1.921fb544p0) - turns * 0x1.0b4611a626331p-34;
  const auto c = std::bit_cast<std::uint64_t>(horner(cos_series, r * r));
  const auto s = std::bit_cast<std::uint64_t>(r * horner(sin_series, r * r));
  const std::uint64_t swap = (c ^ s) & (0 - (quadrant & 1U));
  cosine = std::bit_cast<double>(c ^ swap ^ (((quadrant + 1) & 2U) << 62U));
  sine = std::bit_cast<double>(s ^ swap ^ ((quadrant & 2U) << 62U));
}

/// The natural logarithm of a positive normal number, without branches or calls.
DAFMM_INLINE double logarithm(double x) {
  constexpr Polynomial<10> atanh_series{2.0,      2.0 / 3,  2.0 / 5,  2.0 / 7,  2.0 / 9,
                                        2.0 / 11, 2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19};
  constexpr auto one = std::bit_cast<std::uint64_t>(1.0);
  constexpr auto lowest = std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
  const auto bits = std::bit_cast<std::uint64_t>(x);
  const std::uint64_t exponent = (bits + (one - lowest)) >> 52U;
  const auto mantissa = std::bit_cast<double>(bits - (exponent << 52U) + one);
  const double power =
      std::bit_cast<double>(exponent | std::bit_cast<std::uint64_t>(0x1p52)) - (0x1p52 + 1023);
  const double z = (mantissa - 1) / (mantissa + 1);
  return power * std::numbers::ln2 + z * horner(atanh_series, z * z);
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
DAFMM_VECTORISED void green_block_loop(const Fit& fit, double kappa, std::span<const Point> targets,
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

void hankel(int order, std::span<const double> x, double* real, double* imag) {
  hankel_loop(order, order == 0 ? fit<0>() : fit<1>(), std::ssize(x), x.data(), real, imag);
}

void green_of_squares(std::span<const double> squares, double* real, double* imag) {
  green_loop(fit<0>(), std::ssize(squares), squares.data(), real, imag);
}

void green_block(double kappa, std::span<const Point> targets, std::span<const Point> sources, MatrixView out,
                 Point shift) {
  green_block_loop(fit<0>(), kappa, targets, sources, shift, out.data(), out.outerStride());
}

Matrix green_matrix(double kappa, std::span<const Point> targets, std::span<const Point> sources,
                    Point shift) {
  Matrix block(targets.size(), sources.size());
  green_block(kappa, targets, sources, block, shift);
  return block;
}

void unit_phasors(std::span<const double> phases, Complex* out) {
  phasor_loop(std::ssize(phases), phases.data(), reinterpret_cast<double*>(out));
}

}  // namespace dafmm
