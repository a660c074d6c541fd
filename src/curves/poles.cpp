#include "curves/poles.hpp"

#include "numerics/hankel.hpp"

namespace dafmm::curves {
namespace {

/// Below this, subtracting Laplace's part would lose more digits than two terms of a series lack.
constexpr double series_radians = 1e-2;

Point position_of(Point point) { return point; }
Point position_of(const Pole& pole) { return pole.position; }

/// Calls visit(i, j, radial, k) for all pairs, where k is the pair's place in `radial`.
template <class Target, class Visit>
void for_pairs(Wavenumber kappa, std::span<const Target> targets, std::span<const Pole> sources,
               const Visit& visit) {
  // Enough for the vector loops, and within the cache.
  constexpr Index batch = 512;
  thread_local Radial radial;
  thread_local std::vector<double> squares;
  for (Index top = 0; top < std::ssize(targets); top += batch) {
    const Index bottom = std::min(top + batch, std::ssize(targets));
    const Index width = batch / (bottom - top);
    for (Index left = 0; left < std::ssize(sources); left += width) {
      const Index right = std::min(left + width, std::ssize(sources));
      squares.resize((bottom - top) * (right - left));
      for (Index j = left, k = 0; j < right; ++j) {
        for (Index i = top; i < bottom; ++i) {
          const Point offset = position_of(targets[i]) - sources[j].position;
          squares[k++] = dot(offset, offset);
        }
      }
      radial.compute(kappa, squares, true);
      for (Index j = left, k = 0; j < right; ++j) {
        for (Index i = top; i < bottom; ++i) visit(i, j, radial, k++);
      }
    }
  }
}

}  // namespace

void Radial::compute(Wavenumber kappa, std::span<const double> squares, bool is_whole) {
  const Index count = std::ssize(squares);
  radians_.resize(count);
  for (std::vector<double>& part : parts_) part.resize(count);
  const double modulus = kappa;
  for (Index k = 0; k < count; ++k) radians_[k] = modulus * std::sqrt(squares[k]);
  hankel(0, radians_, parts_[1].data(), parts_[0].data(), kappa.angle());
  hankel(1, radians_, parts_[2].data(), parts_[3].data(), kappa.angle());
  const Complex factor = Complex(0, 0.25 * modulus) * kappa.value();
  const double laplace = is_whole ? 0 : modulus * modulus / (2 * pi);
  double* __restrict real = parts_[2].data();
  double* __restrict imag = parts_[3].data();
  for (Index k = 0; k < count; ++k) {
    const double inverse = 1 / radians_[k];
    const Complex own = factor * Complex(real[k], imag[k]);
    real[k] = (own.real() - laplace * inverse) * inverse;
    imag[k] = own.imag() * inverse;
  }
  for (double& part : parts_[0]) part *= -0.25;
  for (double& part : parts_[1]) part *= 0.25;
  for (Index k = 0; k < count; ++k) {
    if (radians_[k] > (is_whole ? 0 : series_radians)) continue;
    Complex own = Complex(0, 0.125) * kappa.squared();
    if (squares[k] == 0) {
      parts_[1][k] = 0.25;
    } else {
      const Complex t = kappa.squared() * (squares[k] / 4);
      own = kappa.squared() * (value(k) * (0.5 + 0.25 * t) + (0.5 + 0.375 * t) / (4 * pi));
    }
    real[k] = own.real();
    imag[k] = own.imag();
  }
}

Matrix pole_matrix(Wavenumber kappa, std::span<const Pole> targets, std::span<const Pole> sources) {
  Matrix out(2 * targets.size(), 2 * sources.size());
  const Complex square = kappa.squared();
  for_pairs(kappa, targets, sources, [&](Index i, Index j, const Radial& radial, Index k) {
    const Point offset = targets[i].position - sources[j].position;
    const Bearing bearing(offset, targets[i].normal, sources[j].normal);
    const Complex value = radial.value(k);
    Complex fall = radial.fall(k);
    if (const double apart = dot(offset, offset); overlap(targets[i], sources[j], apart) && apart > 0) {
      Radial own;
      own.compute(kappa, {&apart, 1}, false);
      fall = own.fall(0);
    }
    out(2 * i, 2 * j) = value;
    out(2 * i + 1, 2 * j) = -bearing.target * fall;
    out(2 * i, 2 * j + 1) = bearing.source * fall;
    out(2 * i + 1, 2 * j + 1) = bearing.second_derivative(square * value, fall);
  });
  return out;
}

Matrix pole_values(Wavenumber kappa, std::span<const Point> points, std::span<const Pole> sources) {
  Matrix out(points.size(), 2 * sources.size());
  for_pairs(kappa, points, sources, [&](Index i, Index j, const Radial& radial, Index k) {
    out(i, 2 * j) = radial.value(k);
    out(i, 2 * j + 1) = dot(points[i] - sources[j].position, sources[j].normal) * radial.fall(k);
  });
  return out;
}

Matrix pole_fields(Wavenumber kappa, const Targets& targets, std::span<const Pole> sources) {
  if (!targets.directions) return pole_values(kappa, targets.points, sources);
  std::vector<Pole> poles(targets.points.size());
  for (Index k = 0; k < std::ssize(poles); ++k) poles[k] = targets.pole(k);
  return pole_matrix(kappa, poles, sources)(Eigen::seqN(1, poles.size(), 2), Eigen::indexing::all);
}

}  // namespace dafmm::curves
