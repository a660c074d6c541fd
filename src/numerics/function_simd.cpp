#include "numerics/function_kernels.hpp"
#include "numerics/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "numerics/function_simd.cpp"
#include <hwy/foreach_target.h>

#include "numerics/elementary_simd.hpp"

HWY_BEFORE_NAMESPACE();
namespace dafmm::HWY_NAMESPACE {

template <int order>
HWY_INLINE void outgoing_form(const HankelFit& fit, Pair squares, Pair& j, Pair& y) {
  const Pair x = root_of(squares);
  const Pair inverse = all(1) / x;
  const Pair t = mul_add(all(2 * HankelFit::crossover * HankelFit::crossover) * inverse, inverse, all(-1));
  const Pair root = root_of(inverse);
  const Pair p = root * horner(fit.p, t);
  const Pair q = root * inverse * horner(fit.q, t);
  Pair cosine = all(0);
  Pair sine = all(0);
  cos_sin(x - all((2 * order + 1) * pi / 4), cosine, sine);
  j = neg_mul_add(q, sine, p * cosine);
  y = mul_add(q, cosine, p * sine);
}

template <int order>
HWY_INLINE void series_form(const HankelFit& fit, Pair squares, Pair& j, Pair& y) {
  const Pair t = mul_add(all(2 / (HankelFit::crossover * HankelFit::crossover)), squares, all(-1));
  const auto positive = all(0) < squares;
  j = horner(fit.j, t);
  y = mul_add(logarithm(squares) * all(1 / pi), j, horner(fit.y, t));
  if constexpr (order == 1) {
    const Pair x = root_of(choose(positive, squares, all(1)));
    j = j * x;
    y = y * x - all(2 / pi) / x;
  }
  j = zero_unless(positive, j);
  y = zero_unless(positive, y);
}

constexpr Index chunk = 256;

template <int order, bool is_small>
HWY_NOINLINE void one_form(const HankelFit& fit, Index count, const double* squares, ScaledOutput j,
                           ScaledOutput y) {
  for (Index i = 0; i < count; i += pair_lanes) {
    const Pair given = load_pair(squares + i, count - i);
    Pair first = all(0);
    Pair second = all(0);
    is_small ? series_form<order>(fit, given, first, second)
             : outgoing_form<order>(fit, given, first, second);
    store_pair(first * all(j.factor), j.values + i, count - i);
    store_pair(second * all(y.factor), y.values + i, count - i);
  }
}

/// Where both forms are needed, the values are sorted apart first. Then no lane is wasted, and no branch is
/// mispredicted.
template <int order>
void hankel_chunk(const HankelFit& fit, Index count, const double* squares, ScaledOutput j, ScaledOutput y) {
  constexpr double limit = HankelFit::crossover * HankelFit::crossover;
  Index small = 0;
  for (Index i = 0; i < count; ++i) small += squares[i] < limit ? 1 : 0;
  if (small == 0) return one_form<order, false>(fit, count, squares, j, y);
  if (small == count) return one_form<order, true>(fit, count, squares, j, y);
  std::array<int, chunk> places;
  std::array<double, chunk> first;
  std::array<double, chunk> second;
  for (Index i = 0, before = 0; i < count; ++i) {
    const Index is_small = squares[i] < limit ? 1 : 0;
    places[i] = static_cast<int>(is_small * before + (1 - is_small) * (small + i - before));
    first[places[i]] = squares[i];
    before += is_small;
  }
  one_form<order, true>(fit, small, first.data(), {first.data(), j.factor}, {second.data(), y.factor});
  one_form<order, false>(fit, count - small, &first[small], {&first[small], j.factor},
                         {&second[small], y.factor});
  for (Index i = 0; i < count; ++i) {
    j.values[i] = first[places[i]];
    y.values[i] = second[places[i]];
  }
}

void hankel_values(const HankelFit& fit, Index count, const double* squares, ScaledOutput j, ScaledOutput y) {
  for (Index i = 0; i < count; i += chunk) {
    (fit.order == 0 ? hankel_chunk<0> : hankel_chunk<1>)(fit, std::min(chunk, count - i), squares + i,
                                                         {j.values + i, j.factor}, {y.values + i, y.factor});
  }
}

/// Short columns are packed together, so that the vectors are full.
void green_values(const HankelFit& fit, double kappa, std::span<const Point> targets,
                  std::span<const Point> sources, Point shift, Complex* out, Index stride) {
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
      hankel_chunk<0>(fit, width * height, real.data(), {imag.data(), 0.25}, {real.data(), -0.25});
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

HWY_INLINE void outgoing_on_ray(const RayFit& fit, Complex ray, Pair x, Pair& real, Pair& imag) {
  const Pair deepest_decay = all(600);
  const Pair inverse = all(1) / greatest(x, all(RayFit::crossover));
  const Pair decay = all(ray.imag()) * x;
  const Pair size = zero_unless(decay < deepest_decay,
                                root_of(inverse) * exponential(all(0) - least(decay, deepest_decay)));
  const Pair t = mul_add(all(2 * RayFit::crossover), inverse, all(-1));
  const Pair p = size * horner(fit.amplitude.real, t);
  const Pair q = size * horner(fit.amplitude.imag, t);
  Pair cosine = all(0);
  Pair sine = all(0);
  cos_sin(all(ray.real()) * x, cosine, sine);
  real = neg_mul_add(q, sine, p * cosine);
  imag = mul_add(q, cosine, p * sine);
}

HWY_INLINE void series_on_ray(const RayFit& fit, Pair x, Pair& real, Pair& imag) {
  const auto positive = all(0) < x;
  const Pair at = choose(positive, least(x, all(RayFit::crossover)), all(1));
  const Pair t = mul_add(all(2 / (RayFit::crossover * RayFit::crossover)) * at, at, all(-1));
  const Pair log = logarithm(at);
  real = mul_add(log, horner(fit.logarithmic.real, t), horner(fit.regular.real, t));
  imag = mul_add(log, horner(fit.logarithmic.imag, t), horner(fit.regular.imag, t));
  if (fit.order == 1) {
    real = mul_add(at, real, all(fit.pole.real()) / at);
    imag = mul_add(at, imag, all(fit.pole.imag()) / at);
  }
  real = zero_unless(positive, real);
  imag = zero_unless(positive, imag);
}

void ray_values(const RayFit& fit, Index count, const double* radii, double* real, double* imag) {
  const Complex ray = std::polar(1.0, fit.angle);
  for (Index i = 0; i < count; i += pair_lanes) {
    const Pair x = load_pair(radii + i, count - i);
    const auto small = x < all(RayFit::crossover);
    Pair first = all(0);
    Pair second = all(0);
    if (!holds_everywhere(small)) outgoing_on_ray(fit, ray, x, first, second);
    if (!holds_everywhere(all(RayFit::crossover) <= x)) {
      Pair small_first = all(0);
      Pair small_second = all(0);
      series_on_ray(fit, x, small_first, small_second);
      first = choose(small, small_first, first);
      second = choose(small, small_second, second);
    }
    store_pair(first, real + i, count - i);
    store_pair(second, imag + i, count - i);
  }
}

void phasor_values(Index count, const double* phases, Complex* out) {
  for (Index i = 0; i < count; i += pair_lanes) {
    Pair cosine = all(0);
    Pair sine = all(0);
    cos_sin(load_pair(phases + i, count - i), cosine, sine);
    std::array<Complex, pair_lanes> last;
    const bool whole = i + pair_lanes <= count;
    auto* parts = reinterpret_cast<double*>(whole ? out + i : last.data());
    hn::StoreInterleaved2(cosine.first, sine.first, doubles, parts);
    hn::StoreInterleaved2(cosine.second, sine.second, doubles, parts + pair_lanes);
    if (!whole) std::copy_n(last.begin(), count - i, out + i);
  }
}

void exponential_values(Index count, const double* exponents, double* out) {
  for (Index i = 0; i < count; i += pair_lanes) {
    const Pair x = load_pair(exponents + i, count - i);
    const auto vanishes = x < all(-746);
    if (holds_everywhere(vanishes)) {
      store_pair(all(0), out + i, count - i);
      continue;
    }
    const Pair usable = choose(vanishes, all(0), x);
    const auto is_ordinary = usable * usable <= all(700 * 700);
    store_pair(choose(vanishes, all(0), exponential(choose(is_ordinary, usable, all(0)))), out + i,
               count - i);
    if (holds_everywhere(is_ordinary)) continue;
    for (Index k = i; k < std::min(count, i + pair_lanes); ++k) {
      if (!(exponents[k] < -746 || exponents[k] * exponents[k] <= 700 * 700)) out[k] = std::exp(exponents[k]);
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
