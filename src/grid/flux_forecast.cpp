// What the flux adds to a forecast.
#include "grid/forecast.hpp"
#include "tuning/data.hpp"
#include "tuning/flux.hpp"
#include "tuning/grid.hpp"

namespace dafmm::grid {
namespace {

/// From 0 to 2, between two values of the inertia.
double relative_step(Complex a, Complex b) {
  return 2 * std::abs(a - b) / (std::abs(1.0 + a) + std::abs(1.0 + b));
}

}  // namespace

double Forecaster::error_weight(const Square& square, double step) const {
  return std::min(
      1.0, square.half_width / (std::min(step, 1.0) * tuning::averaging_length(kappa_, root_.half_width)));
}

media::Task<double> Forecaster::corner_step(const Square& square) const {
  constexpr std::array<Point, 4> quadrants{{{-1, -1}, {1, -1}, {-1, 1}, {1, 1}}};
  constexpr double offset = 1e-6;
  std::array<Point, 16> points;
  std::array<Complex, 16> values;
  for (int k = 0; k < 16; ++k) points[k] = square.at(quadrants[k / 4] + offset * quadrants[k % 4]);
  co_await material_.request_inertia(points, values);
  double worst = 0;
  for (const Complex* v = values.data(); v != values.data() + 16; v += 4) {
    worst = std::max(worst, std::min(std::max(relative_step(v[0], v[1]), relative_step(v[2], v[3])),
                                     std::max(relative_step(v[0], v[2]), relative_step(v[1], v[3]))));
  }
  // A smooth medium changes in proportion to the offset.
  co_return worst > 1e3 * offset ? worst : 0;
}

media::Task<Forecaster::FluxTails> Forecaster::add_flux(tree::BoxId box, const Square& square,
                                                        Sampled& contrast, Forecast& forecast) const {
  Sampled inertia = contrast;
  if (!material_.is_te()) inertia = co_await sample(1, box, square);
  const std::vector<Point> points = gauss_points(square);
  Matrix exact(n_, n_);
  co_await material_.request_inertia(points, {exact.data(), points.size()});
  // Only a break calls for a projection of the two.
  inertia.projected = inertia.projected && !inertia.is_polynomial;
  contrast.projected = (contrast.projected && !contrast.is_polynomial) || inertia.projected;
  // A projection may overshoot through zero beside a jump.
  const double least = (exact.array() + 1).abs2().minCoeff();
  Sampled flux = inertia;
  for (Index k = 0; k < exact.size(); ++k) {
    const Complex value = std::norm(1.0 + inertia.values(k)) < least / 2 ? exact(k) : inertia.values(k);
    flux.values(k) = media::Material::flux(value);
    contrast.values(k) = material_.mass(contrast.values(k), value);
  }
  const double typical = std::sqrt((flux.values.array() + 1).abs2().mean());
  flux.own = tails(expand(flux.values));
  flux.misfit = std::min(inertia.misfit * typical * typical, std::max(1.0, typical));
  contrast.own = tails(expand(contrast.values));
  contrast.misfit = material_.is_te() ? 0 : typical * contrast.misfit + flux.misfit;
  contrast.hides_feature = contrast.hides_feature || inertia.hides_feature;
  contrast.is_polynomial = contrast.is_polynomial && inertia.is_polynomial;
  add_sizes(flux, forecast);
  if (forecast.size == 0) co_return FluxTails{};

  // The gradient is rough across layers, and the flux along them.
  const double radians = forecast.wavenumber * square.half_width;
  FluxTails found{wave_tails(flux.values / typical, radians)};
  include(found.lost, wave_tails(inertia.values * typical, radians));
  found.largest = std::min(tuning::largest_flux_tail, std::max(flux.own[0], inertia.own[0]));
  const double corner = co_await corner_step(square);
  const double sliver = tuning::sliver * flux.misfit / typical;
  for (int p = 1; p < n_; ++p)
    found.lost[p] = std::min(tuning::largest_flux_tail,
                             std::max({found.lost[p], sliver, tuning::corner_tail(corner, p)}));
  // The tail of a jump falls with the root of the degree.
  const double jump = std::max(flux.own[n_ - 2] / typical * n_, flux.misfit / typical);
  if (std::max(jump, corner) > tuning::edge_roughness * n_)
    forecast.error_weight = error_weight(square, std::max(jump, corner));
  co_return found;
}

void Forecaster::forecast_flux_data(const Square& square, const FluxTails& flux, Forecast& forecast) const {
  std::vector<Point> near;
  for (const Point point : point_sources_) {
    if (max_norm(square.reference(point)) < tuning::near_pair_reach) near.push_back(point);
  }
  // No grid separates a point from itself.
  double pairs = 0;
  for (const Point point : near) pairs += std::ssize(near) - std::count(near.begin(), near.end(), point);
  const double share = near.empty() ? 0 : 1.0 * std::ssize(near) / std::ssize(point_sources_);
  const double between = pairs == 0 ? 0
                                    : flux.largest * tuning::near_pair_field /
                                          tuning::typical_green(kappa_ * root_.half_width) *
                                          std::sqrt(pairs * share / *data_entries_);
  const double effect =
      effect_on_data(square) * std::pow(forecast.wavenumber / kappa_, 2) * forecast.error_weight;
  for (int p = min_order; p <= order_; ++p) {
    const double at_points =
        share * tuning::flux_gain(forecast.wavenumber * square.half_width, p) * flux.lost[p];
    forecast.error[p] += static_cast<float>(effect * tuning::flux_change(flux.lost[p]) + at_points + between);
  }
}

}  // namespace dafmm::grid
