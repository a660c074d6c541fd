#include "grid/forecast.hpp"

#include "dense/product.hpp"
#include "fmm/grid_leaves.hpp"
#include "grid/parameters.hpp"
#include "numerics/free_space.hpp"
#include "numerics/hankel.hpp"
#include "numerics/legendre.hpp"
#include "tuning/data.hpp"
#include "tuning/derivatives.hpp"
#include "tuning/flux.hpp"
#include "tuning/grid.hpp"

namespace dafmm::grid {
namespace {

// Edges are sampled just inside, so that a jump which follows one does not count.
constexpr std::array<double, 2> ends{-1 + 1e-7, 1 - 1e-7};
}  // namespace

Forecaster::Forecaster(const media::Material& material, std::span<const media::FeatureScan> scans,
                       const Square& root, const background::Background& background, int order,
                       const GridOptions& options)
    : material_(material),
      scans_(scans),
      root_(root),
      background_(background),
      kappa_(background.free_space().kappa),
      kind_(options.basis),
      order_(order),
      n_(order + 6),
      point_sources_(options.point_sources),
      source_drifts_(options.source_drifts),
      reserved_(options.reserved_contrast),
      data_entries_(options.data_entries),
      wants_fields_(!options.data_entries || options.is_checked),
      change_(options.for_derivatives ? white_noise(*material.pixels(options.changes_flux)) : nullptr),
      changes_flux_(options.changes_flux),
      transform_(legendre_transform(n_)),
      synthesis_(legendre_values(gauss_rule(n_).nodes, n_).cast<Complex>()),
      end_values_(legendre_values(ends, n_).cast<Complex>()) {}

std::vector<Point> Forecaster::gauss_points(const Square& square) const {
  return shifted(fmm::tensor_points(gauss_rule(n_).nodes, square.half_width), square.centre);
}

Matrix Forecaster::expand(const Matrix& values) const {
  Matrix coefficients(n_, n_);
  along_both_axes(transform_, values, coefficients);
  return coefficients;
}

void Forecaster::include(Tails& tails, const Tails& more) {
  for (std::size_t p = 0; p < tails.size(); ++p) tails[p] = std::max(tails[p], more[p]);
}

void Forecaster::add_sizes(const Sampled& part, Forecast& forecast) const {
  const Eigen::Map<const RealVector> weights(gauss_rule(n_).weights.data(), n_);
  const double size = std::max(part.own[0], tuning::sliver * part.misfit);
  forecast.size += size;
  forecast.roughness += part.projected ? size : std::max(part.own[n_ - 2], tuning::sliver * part.misfit);
  if (size > 0) forecast.mean += weights.dot(part.values.cwiseAbs2().cwiseSqrt() * weights) / 4;
}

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
  include(worst, tails(expand(values * wave.asDiagonal())));
  return worst;
}

media::Task<double> Forecaster::edge_misfit(const media::Medium& medium, const Square& square,
                                            const Matrix& coefficients) const {
  std::vector<double> line = gauss_rule(n_).nodes;
  line.insert(line.end(), ends.begin(), ends.end());
  std::vector<Point> points;
  for (const bool upright : {false, true}) {
    for (const double end : ends) {
      for (const double t : line) points.push_back(square.at(upright ? Point{end, t} : Point{t, end}));
    }
  }
  Matrix values(n_ + 2, 4);
  co_await media::request(medium, points, {values.data(), points.size()});

  Matrix edges(n_, 4);
  edges << coefficients * end_values_.transpose(), coefficients.transpose() * end_values_.transpose();
  values.topRows(n_) -= synthesis_ * edges;
  values.bottomRows(2) -= end_values_ * edges;
  co_return std::sqrt(values.cwiseAbs2().maxCoeff());
}

double Forecaster::scan_misfit(std::span<const media::ScanPoint> marks, const Square& square,
                               const Matrix& coefficients) const {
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

double Forecaster::effect_on_data(const Square& square) const {
  const double size = kappa_ * root_.half_width;
  return std::min(size, size * size) * std::pow(square.half_width / root_.half_width, 2);
}

/// The discretisation is symmetric, so the data's error is a sum of products of two tails. Each acts like a
/// change of q on the leaf.
void Forecaster::forecast_data(const Square& square, const Tails& own, const Tails& lost,
                               const Tails& of_points, Forecast& forecast) const {
  const double radians = kappa_ * square.half_width;
  const double size = kappa_ * root_.half_width;
  const double effect = effect_on_data(square) * forecast.field * forecast.field;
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
  const background::Source point = background::PointSource{source};
  return background::free_fields(background_.free_space(), background_.plain_parts({&point, 1}),
                                 gauss_points(square))
             .reshaped(n_, n_) /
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
      2 * square.half_width / std::sqrt(material_.domain().width()) / std::sqrt(material_.domain().height());
  for (int p = min_order; p <= order_; ++p) {
    // V damps what a flux induces by one power, and a change of the flux meets its gradient.
    const int powers = changes_flux_ ? 0 : material_.has_flux() ? 1 : 2;
    const double damping = std::pow(kappa_ * square.half_width / p, powers);
    const double induced = lost[p] * damping;
    const double error = own[0] * one_wave[p] +
                         tuning::change_aliasing_share * own[p] * std::sqrt(two_waves[p]) +
                         waved[p] * (tuning::induced_share * induced +
                                     tuning::point_share * of_points[p] * (changes_flux_ ? p / radians : 1));
    forecast.derivative_error[p] =
        static_cast<float>(std::min(1e30, (powers == 1 ? tuning::flux_field_gain : 1) * share * error));
  }
}

media::Task<Forecaster::Sampled> Forecaster::sample(std::size_t ingredient, tree::BoxId box,
                                                    const Square& square) const {
  const media::Medium& medium = *material_.ingredients()[ingredient];
  const media::FeatureScan& scan = scans_[ingredient];
  const Point edge = square.reference(material_.cut_corner());
  Sampled found{Matrix(n_, n_)};
  found.projected = medium.projects_exactly() || std::min(edge.x, edge.y) < ends[1];
  Matrix coefficients;
  if (found.projected) {
    coefficients = co_await scan.project(medium, box, square, n_, 1e-6 * scan.largest());
    found.values = synthesis_ * coefficients * synthesis_.transpose();
  } else {
    const std::vector<Point> points = gauss_points(square);
    co_await media::request(medium, points, {found.values.data(), points.size()});
    coefficients = found.values.isZero(0) ? found.values : expand(found.values);
    found.misfit = co_await edge_misfit(medium, square, coefficients);
  }
  found.own = tails(coefficients);
  if (!found.projected && pi * square.half_width / n_ > scan.spacing() / 2) {
    found.hides_feature = scan_misfit(scan.in(box), square, coefficients) >
                          10 * n_ * found.own[n_ - 2] + 1e-12 * scan.largest();
  }
  found.is_polynomial = medium.projects_exactly() && found.own[n_ - 2] <= 1e-10 * found.own[0];
  co_return found;
}

void Forecaster::find_conductor(const Square& square, const Sampled& contrast, Forecast& forecast) const {
  const Eigen::Map<const RealVector> weights(gauss_rule(n_).weights.data(), n_);
  const bool is_smooth = !contrast.hides_feature && std::max(contrast.own[n_ - 2], contrast.misfit) <
                                                        tuning::edge_roughness * contrast.own[0];
  forecast.crowding = weights.dot(RealMatrix(contrast.values.real().array() + 1) * weights) / 4;
  if (forecast.wavenumber < tuning::conductor_decay * kappa_ || reserved_ > 0) return;
  double slowest = HUGE_VAL;
  double fastest = 0;
  for (const Complex q : contrast.values.reshaped()) {
    const double decay = std::abs(std::sqrt(kappa_.squared() * (1.0 + q)).imag());
    slowest = std::min(slowest, decay);
    fastest = std::max(fastest, decay);
  }
  // Where the wave travels faster than it dies, the medium is no conductor.
  if (fastest < std::max(tuning::conductor_decay * kappa_, forecast.wavenumber / 2)) return;
  if (!material_.has_flux())
    forecast.field =
        tuning::skin_field(std::max<double>(kappa_, 1 / root_.half_width), 1 / fastest + square.half_width);
  const bool holds_source = std::any_of(point_sources_.begin(), point_sources_.end(), [&](Point point) {
    return max_norm(square.reference(point)) <= 1 + 1e-7;
  });
  if (is_smooth && !holds_source && slowest >= tuning::conductor_decay * kappa_) forecast.decay = slowest;
}

void Forecaster::forecast_field(const Square& square, const Matrix& contrast, Tails lost, FluxTails flux,
                                Forecast& forecast) const {
  Tails of_sources{};
  for (const Point source : point_sources_) {
    const double distance = max_norm(square.reference(source));
    if (distance > (flux.largest > 0 ? tuning::flux_source_reach : tuning::source_reach)) continue;
    const Matrix field = source_field(square, source);
    include(lost, tails(expand(contrast.cwiseProduct(field))));
    if (flux.largest == 0) continue;
    include(of_sources, tails(expand(field)));
    if (distance < tuning::source_reach)
      forecast.error_weight = std::min(forecast.error_weight, error_weight(square, 1));
  }
  const double radians = kappa_ * square.half_width;
  const double weight = material_.continuation() ? material_.continuation()->weight_of(square) : 1;
  for (int p = min_order; p <= order_; ++p) {
    // V damps a term of degree p by (w / p)^2. The least-squares fit also disturbs the low degrees, and
    // those errors radiate.
    double gain = radians * radians / (p * p);
    if (kind_ == BasisKind::chebyshev) gain = std::max(gain, std::min(1.0, radians * radians));
    const double of_flux = tuning::flux_gain(forecast.wavenumber * square.half_width, p) * flux.lost[p] +
                           flux.largest * of_sources[p];
    forecast.field_error[p] = static_cast<float>(
        std::min(1e30, weight * (forecast.field * gain * lost[p] + forecast.error_weight * of_flux)));
  }
}

/// Such a term holds the source's gradient, so its error falls only with the width of the nearest leaves.
void Forecaster::add_drifts(const Square& square, Forecast& forecast) const {
  for (std::size_t k = 0; k < source_drifts_.size(); ++k) {
    const Point source = point_sources_[k];
    if (source_drifts_[k] == 0 || max_norm(square.reference(source)) > tuning::flux_source_reach) continue;
    const Tails lost = tails(expand(source_field(square, source)));
    for (int p = min_order; p <= order_; ++p)
      forecast.field_error[p] = std::max(
          forecast.field_error[p], static_cast<float>(source_drifts_[k] * square.half_width * p * lost[p]));
  }
}

media::Task<Forecast> Forecaster::operator()(tree::BoxId box) const {
  const Square square = tree::square_of(root_, box);
  Forecast forecast{.wavenumber = kappa_};
  // Unless it is projected anyway, the medium fades or lies along boxes at its left and lower edges, so only
  // the other two can cut a box.
  const Point low = square.reference({material_.domain().xmin, material_.domain().ymin});
  const Point high = square.reference({material_.domain().xmax, material_.domain().ymax});
  if (std::min(high.x, high.y) <= ends[0] || std::max(low.x, low.y) >= ends[1]) co_return forecast;

  Sampled contrast = co_await sample(0, box, square);
  Matrix& values = contrast.values;
  forecast.wavenumber = kappa_ * std::pow(std::max(1.0, (values.array() + 1).abs2().maxCoeff()), 0.25);
  find_conductor(square, contrast, forecast);
  FluxTails flux;
  if (material_.has_flux()) flux = co_await add_flux(box, square, contrast, forecast);
  add_sizes(contrast, forecast);
  forecast.hides_feature = contrast.hides_feature;
  forecast.is_polynomial = contrast.is_polynomial;
  forecast.size = std::max(forecast.size, reserved_);
  if (forecast.size == 0) {
    if (change_) forecast_derivatives(square, {}, point_tails(square), forecast);
    co_return forecast;
  }

  Tails lost = wave_tails(values, forecast.wavenumber * square.half_width);
  if (reserved_ > 0) {
    forecast.mean = std::max(forecast.mean, reserved_);
    forecast.wavenumber = std::max(forecast.wavenumber, kappa_ * std::sqrt(1 + reserved_));
    include(lost, wave_tails(Matrix::Constant(n_, n_, reserved_), forecast.wavenumber * square.half_width));
    values.array() += reserved_;
  }
  for (double& tail : lost) tail = std::max(tail, tuning::sliver * contrast.misfit);
  if (wants_fields_) forecast_field(square, values, lost, flux, forecast);
  add_drifts(square, forecast);
  forecast.error = forecast.field_error;
  if (!data_entries_) co_return forecast;
  const Tails of_points = point_tails(square);
  forecast_data(square, contrast.own, lost, of_points, forecast);
  if (flux.largest > 0) forecast_flux_data(square, flux, forecast);
  include(lost, flux.lost);
  if (change_) forecast_derivatives(square, lost, of_points, forecast);
  co_return forecast;
}

}  // namespace dafmm::grid
