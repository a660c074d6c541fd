#include "numerics/free_space.hpp"

#include <array>

#include "numerics/function_kernels.hpp"
#include "numerics/hankel.hpp"
#include "numerics/lossy_hankel.hpp"

namespace dafmm {
namespace {

constexpr int lossy_chunk = 256;

}  // namespace

void FreeSpace::of_squares(std::span<const double> squares, double* real, double* imag) const {
  if (kappa.is_real())
    return hankel_kernel(hankel_fit(0), std::ssize(squares), squares.data(), {imag, 0.25}, {real, -0.25});
  std::array<double, lossy_chunk> radii;
  for (std::size_t first = 0; first < squares.size(); first += lossy_chunk) {
    const std::size_t count = std::min<std::size_t>(lossy_chunk, squares.size() - first);
    for (std::size_t i = 0; i < count; ++i) radii[i] = std::sqrt(squares[first + i]);
    lossy_hankel(0, kappa.angle(), std::span(radii).first(count), imag + first, real + first);
    for (std::size_t i = first; i < first + count; ++i) {
      real[i] *= -0.25;
      imag[i] *= 0.25;
    }
  }
}

void FreeSpace::block(std::span<const Point> targets, std::span<const Point> sources, MatrixView out,
                      Point shift) const {
  if (kappa.is_real())
    return green_kernel(hankel_fit(0), kappa, targets, sources, shift, out.data(), out.outerStride());
  std::array<double, lossy_chunk> squares;
  std::array<double, lossy_chunk> real;
  std::array<double, lossy_chunk> imag;
  std::array<Complex*, lossy_chunk> places;
  std::size_t count = 0;
  const auto flush = [&] {
    of_squares(std::span(squares).first(count), real.data(), imag.data());
    for (std::size_t k = 0; k < count; ++k) *places[k] = {real[k], imag[k]};
    count = 0;
  };
  for (Index j = 0; j < std::ssize(sources); ++j) {
    for (Index i = 0; i < std::ssize(targets); ++i) {
      const Point apart = kappa * (targets[i] - sources[j] + shift);
      squares[count] = apart.x * apart.x + apart.y * apart.y;
      places[count] = &out(i, j);
      if (++count == lossy_chunk) flush();
    }
  }
  flush();
}

Matrix FreeSpace::matrix(std::span<const Point> targets, std::span<const Point> sources, Point shift) const {
  Matrix values(targets.size(), sources.size());
  block(targets, sources, values, shift);
  return values;
}

void FreeSpace::phasors(std::span<const double> phases, Complex* out) const {
  if (kappa.is_real()) return unit_phasors(phases, out);
  const Complex rate = Complex(0, 1) * std::polar(1.0, kappa.angle());
  for (const double phase : phases) *out++ = std::exp(rate * phase);
}

}  // namespace dafmm
