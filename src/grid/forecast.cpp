#include "grid/forecast.hpp"

#include "fmm/grid_leaves.hpp"
#include "grid/parameters.hpp"
#include "numerics/hankel.hpp"
#include "numerics/legendre.hpp"
#include "tuning/data.hpp"
#include "tuning/derivatives.hpp"
#include "tuning/grid.hpp"

namespace dafmm::grid {
namespace {

// Edges are sampled just inside, so that a jump which follows one does not count.
constexpr std::array<double, 2> ends{-1 + 1e-7, 1 - 1e-7};
std::vector<Point> in_square(const Square& square, std::vector<Point> points) {
  for (Point& point : points) point = square.at(point);
  return points;
}

}  // namespace

Forecaster::Forecaster(const media::Medium& medium, const media::FeatureScan& scan, const Square& root,
                       double kappa, int order, const GridOptions& options)
    : medium_(medium),
      scan_(scan),
      root_(root),
      kappa_(kappa),
      kind_(options.basis),
      order_(order),
      n_(order + 6),
      point_sources_(options.point_sources),
      reserved_(options.reserved_contrast),
      data_entries_(options.data_entries),
      change_(options.for_derivatives ? white_noise(medium) : nullptr),
      transform_(legendre_transform(n_).cast<Complex>()),
      synthesis_(legendre_values(gauss_rule(n_).nodes, n_).cast<Complex>()),
      end_values_(legendre_values(ends, n_).cast<Complex>()) {}

/// Entry p is the root mean square of the terms that the basis of order p lacks.
Forecaster::Tails Forecaster::tails(const Matrix& coefficients) const {
  Tails sums{};
  for (int j = 0; j < n_; ++j) {
    for (int i = 0; i < n_; ++i) {
      sums[kind_ == BasisKind::legendre ? std::max(i, j) : std::min(i + j, n_ - 1)] +=
          std::norm(coefficients(i, j));
    }
  }
  for (int p = n_ - 2; p >= 0; --p) sums[p] += sums[p + 1];
  for (double& sum : sums) sum = std::sqrt(sum);
  return sums;
}

/// The tails of q times a plane wave that runs in the direction which is hardest for the basis.
Forecaster::Tails Forecaster::wave_tails(const Matrix& values, double radians) const {
  std::vector<double> phases = gauss_rule(n_).nodes;
  for (double& phase : phases)
    phase *= kind_ == BasisKind::legendre ? radians : radians / std::numbers::sqrt2;
  Vector wave(n_);
  unit_phasors(phases, wave.data());
  if (kind_ == BasisKind::chebyshev) return tails(expand(wave.asDiagonal() * values * wave.asDiagonal()));
  Tails worst = tails(expand(wave.asDiagonal() * values));
  const Tails along_y = tails(expand(values * wave.asDiagonal()));
  for (int p = 0; p < n_; ++p) worst[p] = std::max(worst[p], along_y[p]);
  return worst;
}

double Forecaster::edge_misfit(const Square& square, const Matrix& coefficients) const {
  std::vector<double> line = gauss_rule(n_).nodes;
  line.insert(line.end(), ends.begin(), ends.end());
  std::vector<Point> points;
  for (const bool upright : {false, true}) {
    for (const double end : ends) {
      for (const double t : line) points.push_back(square.at(upright ? Point{end, t} : Point{t, end}));
    }
  }
  Matrix values(n_ + 2, 4);
  medium_.sample(points, {values.data(), points.size()});
  Matrix edges(n_, 4);
  edges << coefficients * end_values_.transpose(), coefficients.transpose() * end_values_.transpose();
  values.topRows(n_) -= synthesis_ * edges;
  values.bottomRows(2) -= end_values_ * edges;
  return std::sqrt(values.cwiseAbs2().maxCoeff());
}

double Forecaster::scan_misfit(tree::BoxId box, const Square& square, const Matrix& coefficients) const {
  const std::span<const media::ScanPoint> marks = scan_.in(box);
  if (marks.empty()) return 0;
  std::vector<double> x;
  std::vector<double> y;
  Vector values(marks.size());
  for (const media::ScanPoint& mark : marks) {
    values[std::ssize(x)] = mark.value;
    x.push_back(square.reference(mark.point).x);
    y.push_back(square.reference(mark.point).y);
  }
  const Matrix half = Matrix(legendre_values(x, n_).cast<Complex>()) * coefficients;
  values -= (half.array() * legendre_values(y, n_).array()).rowwise().sum().matrix();
  return std::sqrt(values.cwiseAbs2().maxCoeff());
}

/// The discretisation is symmetric, so the data's error is a sum of products of two tails. Each acts like a
/// change of q on the leaf.
void Forecaster::forecast_data(const Square& square, const Tails& own, const Tails& lost,
                               const Tails& of_points, Forecast& forecast) const {
  const double radians = kappa_ * square.half_width;
  const double size = kappa_ * root_.half_width;
  const double effect = std::min(size, size * size) * std::pow(square.half_width / root_.half_width, 2);
  const std::vector<double> one_wave = wave_energy_beyond(order_, forecast.wavenumber * square.half_width);
  const std::vector<double> two_waves =
      wave_energy_beyond(order_, 2 * forecast.wavenumber * square.half_width);
  const auto inside = std::count_if(point_sources_.begin(), point_sources_.end(), [&](Point point) {
    return max_norm(square.reference(point)) < tuning::near_pair_reach;
  });
  const double at_points = inside == 0 ? 0
                                       : inside * tuning::double_scattering(forecast.size, radians) /
                                             tuning::typical_green(size) /
                                             std::sqrt(*data_entries_ * std::ssize(point_sources_));
  for (int p = min_order; p <= order_; ++p) {
    const double change = forecast.size * one_wave[p] + tuning::damped_tail(lost[p], radians, p) +
                          tuning::grid_aliasing_share * own[p] * std::sqrt(two_waves[p]) +
                          tuning::point_aliasing_share * lost[p] * of_points[p];
    forecast.error[p] = static_cast<float>(std::min(1e30, effect * change + at_points));
  }
}

Matrix Forecaster::source_field(const Square& square, Point source) const {
  const std::vector<Point> points = in_square(square, fmm::tensor_points(gauss_rule(n_).nodes, 1));
  return green_matrix(kappa_, points, {&source, 1}).reshaped(n_, n_) /
         tuning::typical_green(kappa_ * root_.half_width);
}

Forecaster::Tails Forecaster::point_tails(const Square& square) const {
  Tails sums{};
  for (const Point source : point_sources_) {
    if (max_norm(square.reference(source)) > tuning::near_pair_reach) continue;
    const Tails one = tails(expand(source_field(square, source)));
    for (int p = 0; p < n_; ++p) sums[p] += one[p] * one[p] / std::ssize(point_sources_);
  }
  for (double& sum : sums) sum = std::sqrt(sum);
  return sums;
}

/// A derivative integrates a change of q against two fields. Its error is a sum of products of the change's
/// tails with those of the waves, of the field that a rough q induces, and of the points near the box.
void Forecaster::forecast_derivatives(const Square& square, const Tails& lost, const Tails& of_points,
                                      Forecast& forecast) const {
  const Matrix coefficients = change_->project(square, n_, 0, {});
  const Tails own = tails(coefficients);
  forecast.has_parameters = own[0] > 0;
  if (!forecast.has_parameters) return;
  const double radians = forecast.wavenumber * square.half_width;
  const Tails waved = wave_tails(synthesis_ * coefficients * synthesis_.transpose(), radians);
  const std::vector<double> one_wave = wave_energy_beyond(order_, radians);
  const std::vector<double> two_waves = wave_energy_beyond(order_, 2 * radians);
  const double share =
      2 * square.half_width / std::sqrt(medium_.domain().width()) / std::sqrt(medium_.domain().height());
  for (int p = min_order; p <= order_; ++p) {
    const double induced = lost[p] * std::pow(kappa_ * square.half_width / p, 2);
    const double error = own[0] * one_wave[p] +
                         tuning::change_aliasing_share * own[p] * std::sqrt(two_waves[p]) +
                         waved[p] * (tuning::induced_share * induced + tuning::point_share * of_points[p]);
    forecast.derivative_error[p] = static_cast<float>(std::min(1e30, share * error));
  }
}

Forecast Forecaster::operator()(tree::BoxId box) const {
  const Square square = tree::square_of(root_, box);
  const Rectangle& domain = medium_.domain();
  Forecast forecast{.wavenumber = kappa_};
  // Unless it is projected anyway, the medium shares its lower left corner with the root, so only the other
  // two edges can cut a box.
  const Point edge = square.reference({domain.xmax, domain.ymax});
  if (std::min(edge.x, edge.y) <= ends[0]) return forecast;
  const bool projected = medium_.projects_exactly() || std::min(edge.x, edge.y) < ends[1];

  const Rule& rule = gauss_rule(n_);
  const std::vector<Point> points = in_square(square, fmm::tensor_points(rule.nodes, 1));
  Matrix values(n_, n_);
  Matrix coefficients;
  if (projected) {
    coefficients = scan_.project(medium_, box, square, n_, 1e-6 * scan_.largest());
    values = synthesis_ * coefficients * synthesis_.transpose();
  } else {
    medium_.sample(points, {values.data(), points.size()});
    coefficients = values.isZero(0) ? values : expand(values);
  }

  const Tails own = tails(coefficients);
  const double misfit = projected ? 0 : edge_misfit(square, coefficients);
  forecast.size = std::max(own[0], tuning::sliver * misfit);
  forecast.roughness = projected ? forecast.size : std::max(own[n_ - 2], tuning::sliver * misfit);
  if (!projected && pi * square.half_width / n_ > scan_.spacing() / 2) {
    forecast.hides_feature =
        scan_misfit(box, square, coefficients) > 10 * n_ * own[n_ - 2] + 1e-12 * scan_.largest();
  }
  forecast.is_polynomial = medium_.projects_exactly() && own[n_ - 2] <= 1e-10 * own[0];
  forecast.size = std::max(forecast.size, reserved_);
  if (forecast.size == 0) {
    if (change_) forecast_derivatives(square, {}, point_tails(square), forecast);
    return forecast;
  }

  const Eigen::Map<const RealVector> weights(rule.weights.data(), n_);
  forecast.mean = weights.dot(values.cwiseAbs2().cwiseSqrt() * weights) / 4;
  forecast.wavenumber = kappa_ * std::pow(std::max(1.0, (values.array() + 1).abs2().maxCoeff()), 0.25);
  Tails lost = wave_tails(values, forecast.wavenumber * square.half_width);
  const auto include = [&](const Tails& more) {
    for (int p = 0; p < n_; ++p) lost[p] = std::max(lost[p], more[p]);
  };
  if (reserved_ > 0) {
    forecast.mean = std::max(forecast.mean, reserved_);
    forecast.wavenumber = std::max(forecast.wavenumber, kappa_ * std::sqrt(1 + reserved_));
    include(wave_tails(Matrix::Constant(n_, n_, reserved_), forecast.wavenumber * square.half_width));
    values.array() += reserved_;
  }
  if (data_entries_) {
    for (double& tail : lost) tail = std::max(tail, tuning::sliver * misfit);
    const Tails of_points = point_tails(square);
    forecast_data(square, own, lost, of_points, forecast);
    if (change_) forecast_derivatives(square, lost, of_points, forecast);
    return forecast;
  }
  for (const Point source : point_sources_) {
    if (max_norm(square.reference(source)) > tuning::source_reach) continue;
    include(tails(expand(values.cwiseProduct(source_field(square, source)))));
  }

  const double radians = kappa_ * square.half_width;
  for (int p = min_order; p <= order_; ++p) {
    // V damps a term of degree p by (w / p)^2. The least-squares fit also disturbs the low degrees, and
    // those errors radiate.
    double gain = radians * radians / (p * p);
    if (kind_ == BasisKind::chebyshev) gain = std::max(gain, std::min(1.0, radians * radians));
    forecast.error[p] = static_cast<float>(std::min(1e30, gain * std::max(lost[p], tuning::sliver * misfit)));
  }
  return forecast;
}

}  // namespace dafmm::grid
