#include "numerics/function_kernels.hpp"
#include "numerics/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "numerics/function_simd.cpp"
#include <hwy/foreach_target.h>

#include "numerics/elementary_simd.hpp"

HWY_BEFORE_NAMESPACE();
namespace dafmm::HWY_NAMESPACE {

template <int order>
HWY_INLINE void outgoing_form(const HankelFit& fit, Doubles squares, Doubles& j, Doubles& y) {
  const Doubles x = hn::Sqrt(squares);
  const Doubles inverse = all(1) / x;
  const Doubles t =
      hn::MulAdd(all(2 * HankelFit::crossover * HankelFit::crossover) * inverse, inverse, all(-1));
  const Doubles root = hn::Sqrt(inverse);
  const Doubles p = root * horner(fit.p, t);
  const Doubles q = root * inverse * horner(fit.q, t);
  Doubles cosine;
  Doubles sine;
  cos_sin(x - all((2 * order + 1) * pi / 4), cosine, sine);
  j = hn::NegMulAdd(q, sine, p * cosine);
  y = hn::MulAdd(q, cosine, p * sine);
}

template <int order>
HWY_INLINE void series_form(const HankelFit& fit, Doubles squares, Doubles& j, Doubles& y) {
  const Doubles t = hn::MulAdd(all(2 / (HankelFit::crossover * HankelFit::crossover)), squares, all(-1));
  const auto positive = squares > all(0);
  j = horner(fit.j, t);
  y = hn::MulAdd(logarithm(squares) * all(1 / pi), j, horner(fit.y, t));
  if constexpr (order == 1) {
    const Doubles x = hn::Sqrt(hn::IfThenElse(positive, squares, all(1)));
    j = j * x;
    y = y * x - all(2 / pi) / x;
  }
  j = hn::IfThenElseZero(positive, j);
  y = hn::IfThenElseZero(positive, y);
}

/// Each form runs only if some lane needs it.
template <int order>
HWY_INLINE void hankel_of(const HankelFit& fit, Doubles squares, Doubles& j, Doubles& y) {
  const Doubles limit = all(HankelFit::crossover * HankelFit::crossover);
  const auto small = squares < limit;
  if (hn::AllTrue(doubles, small)) return series_form<order>(fit, squares, j, y);
  outgoing_form<order>(fit, hn::IfThenElse(small, limit, squares), j, y);
  if (hn::AllFalse(doubles, small)) return;
  Doubles small_j;
  Doubles small_y;
  series_form<order>(fit, hn::Min(squares, limit), small_j, small_y);
  j = hn::IfThenElse(small, small_j, j);
  y = hn::IfThenElse(small, small_y, y);
}

template <int order>
void hankel_loop(const HankelFit& fit, Index count, const double* squares, ScaledOutput j, ScaledOutput y) {
  for (Index i = 0; i < count; i += double_lanes) {
    Doubles first;
    Doubles second;
    hankel_of<order>(fit, load_some(squares + i, count - i), first, second);
    store_some(first * all(j.factor), j.values + i, count - i);
    store_some(second * all(y.factor), y.values + i, count - i);
  }
}

void hankel_values(const HankelFit& fit, Index count, const double* squares, ScaledOutput j, ScaledOutput y) {
  fit.order == 0 ? hankel_loop<0>(fit, count, squares, j, y) : hankel_loop<1>(fit, count, squares, j, y);
}

/// Short columns are packed together, so that the vectors are full.
void green_values(const HankelFit& fit, double kappa, std::span<const Point> targets,
                  std::span<const Point> sources, Point shift, Complex* out, Index stride) {
  constexpr Index chunk = 256;
  std::array<double, chunk> real;
  std::array<double, chunk> imag;
  const Index rows = std::ssize(targets);
  const Index columns = std::ssize(sources);
  const Index group = std::max<Index>(1, chunk / std::max<Index>(rows, 1));
  for (Index column = 0; column < columns; column += group) {
    const Index width = std::min(group, columns - column);
    for (Index row = 0; row < rows; row += chunk) {
      const Index height = std::min(chunk, rows - row);
      for (Index c = 0; c < width; ++c) {
        const Point source = sources[column + c];
        for (Index i = 0; i < height; ++i) {
          const double dx = kappa * (targets[row + i].x - source.x + shift.x);
          const double dy = kappa * (targets[row + i].y - source.y + shift.y);
          real[c * height + i] = dx * dx + dy * dy;
        }
      }
      hankel_loop<0>(fit, width * height, real.data(), {imag.data(), 0.25}, {real.data(), -0.25});
      for (Index c = 0; c < width; ++c) {
        auto* values = reinterpret_cast<double*>(out + (column + c) * stride + row);
        for (Index i = 0; i < height; ++i) {
          values[2 * i] = real[c * height + i];
          values[2 * i + 1] = imag[c * height + i];
        }
      }
    }
  }
}

HWY_INLINE void outgoing_on_ray(const RayFit& fit, Complex ray, Doubles x, Doubles& real, Doubles& imag) {
  const Doubles deepest_decay = all(600);
  const Doubles inverse = all(1) / hn::Max(x, all(RayFit::crossover));
  const Doubles decay = all(ray.imag()) * x;
  const Doubles size = hn::IfThenElseZero(
      decay < deepest_decay, hn::Sqrt(inverse) * exponential(hn::Neg(hn::Min(decay, deepest_decay))));
  const Doubles t = hn::MulAdd(all(2 * RayFit::crossover), inverse, all(-1));
  const Doubles p = size * horner(fit.amplitude.real, t);
  const Doubles q = size * horner(fit.amplitude.imag, t);
  Doubles cosine;
  Doubles sine;
  cos_sin(all(ray.real()) * x, cosine, sine);
  real = hn::NegMulAdd(q, sine, p * cosine);
  imag = hn::MulAdd(q, cosine, p * sine);
}

HWY_INLINE void series_on_ray(const RayFit& fit, Doubles x, Doubles& real, Doubles& imag) {
  const auto positive = x > all(0);
  const Doubles at = hn::IfThenElse(positive, hn::Min(x, all(RayFit::crossover)), all(1));
  const Doubles t = hn::MulAdd(all(2 / (RayFit::crossover * RayFit::crossover)) * at, at, all(-1));
  const Doubles log = logarithm(at);
  real = hn::MulAdd(log, horner(fit.logarithmic.real, t), horner(fit.regular.real, t));
  imag = hn::MulAdd(log, horner(fit.logarithmic.imag, t), horner(fit.regular.imag, t));
  if (fit.order == 1) {
    real = hn::MulAdd(at, real, all(fit.pole.real()) / at);
    imag = hn::MulAdd(at, imag, all(fit.pole.imag()) / at);
  }
  real = hn::IfThenElseZero(positive, real);
  imag = hn::IfThenElseZero(positive, imag);
}

void ray_values(const RayFit& fit, Index count, const double* radii, double* real, double* imag) {
  const Complex ray = std::polar(1.0, fit.angle);
  for (Index i = 0; i < count; i += double_lanes) {
    const Doubles x = load_some(radii + i, count - i);
    const auto small = x < all(RayFit::crossover);
    Doubles first = all(0);
    Doubles second = all(0);
    if (!hn::AllTrue(doubles, small)) outgoing_on_ray(fit, ray, x, first, second);
    if (!hn::AllFalse(doubles, small)) {
      Doubles small_first;
      Doubles small_second;
      series_on_ray(fit, x, small_first, small_second);
      first = hn::IfThenElse(small, small_first, first);
      second = hn::IfThenElse(small, small_second, second);
    }
    store_some(first, real + i, count - i);
    store_some(second, imag + i, count - i);
  }
}

void phasor_values(Index count, const double* phases, Complex* out) {
  for (Index i = 0; i < count; i += double_lanes) {
    Doubles cosine;
    Doubles sine;
    cos_sin(load_some(phases + i, count - i), cosine, sine);
    std::array<Complex, double_lanes> last;
    const bool whole = i + double_lanes <= count;
    hn::StoreInterleaved2(cosine, sine, doubles, reinterpret_cast<double*>(whole ? out + i : last.data()));
    if (!whole) std::copy_n(last.begin(), count - i, out + i);
  }
}

void exponential_values(Index count, const double* exponents, double* out) {
  for (Index i = 0; i < count; i += double_lanes) {
    const Doubles x = load_some(exponents + i, count - i);
    const auto vanishes = x < all(-746);
    if (hn::AllTrue(doubles, vanishes)) {
      store_some(all(0), out + i, count - i);
    } else if (hn::AllTrue(doubles, hn::Or(vanishes, hn::Abs(x) <= all(700)))) {
      store_some(hn::IfThenZeroElse(vanishes, exponential(hn::Max(x, all(-700)))), out + i, count - i);
    } else {
      for (Index k = i; k < std::min(count, i + double_lanes); ++k) out[k] = std::exp(exponents[k]);
    }
  }
}

}  // namespace dafmm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace dafmm {

HWY_EXPORT(hankel_values);
HWY_EXPORT(green_values);
HWY_EXPORT(ray_values);
HWY_EXPORT(phasor_values);
HWY_EXPORT(exponential_values);

void hankel_kernel(const HankelFit& fit, Index count, const double* squares, ScaledOutput j, ScaledOutput y) {
  HWY_DYNAMIC_DISPATCH(hankel_values)(fit, count, squares, j, y);
}

void green_kernel(const HankelFit& fit, double kappa, std::span<const Point> targets,
                  std::span<const Point> sources, Point shift, Complex* out, Index stride) {
  HWY_DYNAMIC_DISPATCH(green_values)(fit, kappa, targets, sources, shift, out, stride);
}

void ray_kernel(const RayFit& fit, Index count, const double* x, double* real, double* imag) {
  HWY_DYNAMIC_DISPATCH(ray_values)(fit, count, x, real, imag);
}

void phasor_kernel(Index count, const double* phases, Complex* out) {
  HWY_DYNAMIC_DISPATCH(phasor_values)(count, phases, out);
}

void exponential_kernel(Index count, const double* exponents, double* out) {
  HWY_DYNAMIC_DISPATCH(exponential_values)(count, exponents, out);
}

}  // namespace dafmm
#endif
