#include "media/fade.hpp"

#include <boost/math/special_functions/bessel.hpp>
#include <utility>

#include "numerics/legendre.hpp"

namespace dafmm::media {
namespace {

constexpr int phase_order = 64;
constexpr int piece_order = 12;

/// Of the plain Legendre polynomials.
double series_at(const Eigen::Ref<const RealVector>& series, double x) {
  double sum = 0;
  double previous = 0;
  double value = 1;
  for (Index k = 0; k < series.size(); ++k) {
    sum += series[k] * value;
    previous = std::exchange(value, ((2.0 * k + 1) * x * value - k * previous) / (k + 1.0));
  }
  return sum;
}

double piece_at(const RealMatrix& series, double t) {
  const double place = t * static_cast<double>(series.cols());
  const auto piece = static_cast<Index>(place);
  return series_at(series.col(piece), 2 * (place - static_cast<double>(piece)) - 1);
}

/// From values at the Gauss nodes to the coefficients of the plain Legendre polynomials.
RealMatrix plain_series(const RealMatrix& values) {
  RealMatrix series = legendre_transform(static_cast<int>(values.rows())) * values;
  for (Index k = 0; k < series.rows(); ++k) series.row(k) *= std::sqrt(2.0 * k + 1);
  return series;
}

/// The series of the integral of `slope` from -1, scaled to reach one.
template <class Slope>
RealVector rising_series(const Slope& slope) {
  const std::vector<double>& nodes = gauss_rule(phase_order).nodes;
  const RealVector own =
      plain_series(RealVector::NullaryExpr(phase_order, [&](Index k) { return slope(nodes[k]); }));
  RealVector series = RealVector::Zero(phase_order + 1);
  for (Index k = 0; k < phase_order; ++k) {
    series[k + 1] += own[k] / (2.0 * k + 1);
    series[std::max<Index>(k - 1, 0)] += (k == 0 ? 1 : -1) * own[k] / (2.0 * k + 1);
  }
  return series / series.sum();
}

}  // namespace

Fade::Fade(double nepers, double ratio) : nepers_(nepers), ratio_(ratio) {
  const RealVector logarithm =
      rising_series([&](double z) { return boost::math::cyl_bessel_i(0, nepers * std::sqrt(1 - z * z)); });
  const RealVector place =
      rising_series([&](double z) { return std::pow(1 + ratio, -series_at(logarithm, z) / 2); });
  series_ = plain_series(RealMatrix::NullaryExpr(piece_order, pieces, [&](Index k, Index piece) {
    const double t = (piece + (1 + gauss_rule(piece_order).nodes[k]) / 2) / pieces;
    double z = 0;
    for (int halving = 1; halving < 50; ++halving)
      z += std::ldexp(series_at(place, z) < t ? 1 : -1, -halving);
    return std::expm1(std::log1p(ratio) * series_at(logarithm, z)) / ratio;
  }));
  slopes_ = RealMatrix::NullaryExpr(piece_order, piece_order,
                                    [](Index j, Index k) {
                                      return j < k && (j + k) % 2 == 1 ? 2.0 * pieces * (2.0 * j + 1) : 0;
                                    }) *
            series_;
}

double Fade::slope(double t) const { return t <= 0 || t >= 1 ? 0 : piece_at(slopes_, t); }

double Fade::operator()(double t) const { return t <= 0 ? 0 : t >= 1 ? 1 : piece_at(series_, t); }

}  // namespace dafmm::media
