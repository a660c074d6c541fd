#include "background/smooth_part.hpp"

#include "background/point_fields.hpp"
#include "background/point_tiles.hpp"
#include "dense/product.hpp"
#include "parallel/interrupt.hpp"
#include "tuning/periods.hpp"

namespace dafmm::background {
namespace {

/// Keeps the polynomials of a list of points within the cache.
constexpr Index points_at_once = 512;

/// For a wave of so many radians on [-1, 1], and a singularity on the ellipse with this semi-axis.
int degrees_for(double radians, double axis, double accuracy) {
  const double widest = axis + std::sqrt(axis * axis - 1);
  double least = HUGE_VAL;
  for (double power = 1; power > 0.005; power *= 0.8) {
    const double rate = std::pow(widest, power);
    least = std::min(least, (radians * (rate - 1 / rate) / 2 - std::log(accuracy)) / std::log(rate));
  }
  return 2 + static_cast<int>(least);
}

std::array<double, 2> range_of(const Rectangle& region, int axis) {
  return axis == 0 ? std::array{region.xmin, region.xmax} : std::array{region.ymin, region.ymax};
}

std::vector<double> coordinates_of(std::span<const Point> points, int axis) {
  std::vector<double> all;
  for (const Point point : points) all.push_back(coordinate(point, axis));
  return all;
}

/// Adds to column v of `values` the sum over the terms of sent[v] times their amplitudes at the points.
void add_terms_at(const LatticeWaves& waves, double origin, std::span<const Point> points,
                  std::span<const Matrix> sent, MatrixView values) {
  for (const PointTile& tile : point_tiles(points, waves.along().size())) {
    poll_interrupt();
    const Matrix along = phase_factors(-waves.along(), tile.x, origin);
    const LatticeWaves::Profiles across = waves.amplitudes(tile.y);
    for (Index v = 0; v < values.cols(); ++v)
      tile.add_sums(along, sent[v].col(0).asDiagonal() * across[0] + sent[v].col(1).asDiagonal() * across[1],
                    values.col(v));
  }
}

}  // namespace

SmoothPart::SmoothPart(PeriodPtr period, const Stage& stage, bool has_outer_points, double accuracy)
    : period_(std::move(period)), stage_(stage), accuracy_(accuracy) {
  const Stack& stack = period_->stack();
  const double length = period_->length();
  const double wavenumber = stack.faces().empty() ? double{stack.home_slab().wavenumber()} : stack.band();
  // Derivatives across a sliver would be all rounding.
  Rectangle& own = stage_.region;
  const double least = 0.02 * std::min(length, 1 / wavenumber);
  const Point lacking{std::max(0.0, least - own.width()) / 2, std::max(0.0, least - own.height()) / 2};
  own = {own.xmin - lacking.x, own.xmax + lacking.x, own.ymin - lacking.y, own.ymax + lacking.y};

  const double beside = stage.first_far * length - own.width();
  const double protrusion = std::max(stage_.core[0] - own.ymin, own.ymax - stage_.core[1]);
  const double beyond =
      has_outer_points ? tuning::rayleigh_distance * length - protrusion : stage.clearance.value_or(HUGE_VAL);
  // As inside a conductor, whose wavenumber would ask for any number of polynomials.
  const bool has_died = stack.faces().empty() && !has_outer_points &&
                        stack.home_slab().wavenumber().decay() * beside > -std::log(1e-3 * accuracy);
  for (const int axis : {0, 1}) {
    const auto [low, high] = range_of(own, axis);
    const double half = (high - low) / 2;
    const auto semi_axis = [&](double distance, int direction) {
      return direction == axis ? 1 + distance / half : std::hypot(1, distance / half);
    };
    const int count = has_died
                          ? 2
                          : degrees_for(wavenumber * half,
                                        std::min(semi_axis(beside, 0), semi_axis(beyond, 1)), 0.1 * accuracy);
    for (int k = 0; k < count; ++k)
      nodes_[axis].push_back(low + half * (1 + std::cos(pi * (k + 0.5) / count)));
    analysis_[axis].resize(count, count);
    analysis_[axis] = 2.0 / count * polynomials(axis, nodes_[axis]).transpose();
    analysis_[axis].row(0) /= 2;
  }
}

RealMatrix SmoothPart::polynomials(int axis, std::span<const double> places) const {
  const auto [low, high] = range_of(stage_.region, axis);
  RealMatrix values(places.size(), analysis_[axis].rows());
  values.col(0).setOnes();
  values.col(1) =
      (2 * Eigen::Map<const Eigen::ArrayXd>(places.data(), values.rows()) - low - high) / (high - low);
  for (Index k = 2; k < values.cols(); ++k)
    values.col(k) = 2 * values.col(1).cwiseProduct(values.col(k - 1)) - values.col(k - 2);
  return values;
}

RealMatrix SmoothPart::slopes(int axis, const RealMatrix& values) const {
  const auto [low, high] = range_of(stage_.region, axis);
  RealMatrix all(values.rows(), values.cols());
  all.col(0).setZero();
  all.col(1).setOnes();
  for (Index k = 2; k < all.cols(); ++k)
    all.col(k) = 2 * (values.col(k - 1) + values.col(1).cwiseProduct(all.col(k - 1))) - all.col(k - 2);
  return all * (2 / (high - low));
}

SmoothPart::Factors SmoothPart::factors_of(const Matrix& along, const LatticeWaves::Profiles& across) const {
  const RealMatrix turned = analysis_[1].transpose();
  return {times_real(along, analysis_[0].transpose()),
          {times_real(across[0], turned), times_real(across[1], turned)}};
}

SmoothPart::Factors SmoothPart::target_factors(const LatticeWaves& waves) const {
  return factors_of(phase_factors(waves.along(), nodes_[0], stage_.region.centre().x),
                    waves.profiles(nodes_[1]));
}

Matrix SmoothPart::gather(const Factors& factors, const Matrix& moments) {
  const Matrix rows = product_of(Form::plain, factors.along, moments);
  Matrix sums = Matrix::Zero(rows.rows(), 2);
  for (const int k : {0, 1}) add_row_products(rows, factors.across[k], sums.col(k));
  return sums;
}

Matrix SmoothPart::scatter(const Factors& factors, const Matrix& amplitudes) {
  return product_of(Form::transposed, factors.along,
                    Matrix(amplitudes.col(0).asDiagonal() * factors.across[0] +
                           amplitudes.col(1).asDiagonal() * factors.across[1]));
}

Matrix SmoothPart::apply(const Matrix& moments, bool transpose) const {
  if (!bloch_ || std::abs(*bloch_) != std::abs(period_->bloch())) {
    bloch_.reset();
    const LatticeWaves waves(*period_, stage_, {}, accuracy_);
    inner_[0] = target_factors(waves);
    inner_[1] = factors_of(phase_factors(-waves.along(), nodes_[0], stage_.region.centre().x),
                           waves.amplitudes(nodes_[1]));
    bloch_ = period_->bloch();
  }
  const int target = transpose != (*bloch_ != period_->bloch()) ? 1 : 0;
  return scatter(inner_[target], gather(inner_[1 - target], moments));
}

std::vector<Matrix> SmoothPart::moments_of(std::span<const Point> points, const Matrix& charges) const {
  std::vector<Matrix> sums(charges.cols(), nothing());
  for (Index first = 0; first < charges.rows(); first += points_at_once) {
    const auto own = points.subspan(first, std::min(points_at_once, charges.rows() - first));
    const RealMatrix along = polynomials(0, coordinates_of(own, 0));
    const RealMatrix across = polynomials(1, coordinates_of(own, 1));
    for (Index v = 0; v < charges.cols(); ++v)
      multiply(Form::transposed, along,
               Matrix(charges.col(v).segment(first, across.rows()).asDiagonal() * across), Update::add,
               sums[v]);
  }
  return sums;
}

Matrix SmoothPart::values_at(std::span<const Point> points, std::span<const Matrix> fields) const {
  Matrix values(points.size(), fields.size());
  for (Index first = 0; first < values.rows(); first += points_at_once) {
    const auto own = points.subspan(first, std::min(points_at_once, values.rows() - first));
    const RealMatrix along = polynomials(0, coordinates_of(own, 0));
    const RealMatrix across = polynomials(1, coordinates_of(own, 1));
    Matrix rows(across.rows(), across.cols());
    for (Index v = 0; v < values.cols(); ++v) {
      multiply(Form::plain, along, fields[v], Update::assign, rows);
      auto sums = values.col(v).segment(first, rows.rows()).setZero();
      for (Index k = 0; k < rows.cols(); ++k) sums += rows.col(k).cwiseProduct(across.col(k));
    }
  }
  return values;
}

SmoothPart::Wrapped SmoothPart::wrap(std::span<const Point> points) const {
  Wrapped all{{}, {}, Vector(points.size())};
  for (Index k = 0; k < std::ssize(points); ++k) {
    const Image own = period_->wrapped(points[k]);
    const int part = period_->cell().contains(own.position) ? 0 : 1;
    all.points[part].push_back(own.position);
    all.places[part].push_back(k);
    all.phases[k] = period_->phase(own.copy);
  }
  return all;
}

std::vector<Matrix> SmoothPart::from_points(std::span<const Point> points, const Matrix& charges) const {
  const auto [lists, places, phases] = wrap(points);
  const Matrix moved = phases.asDiagonal() * charges;
  std::vector<Matrix> fields = moments_of(lists[0], moved(places[0], Eigen::indexing::all));
  for (Index v = 0; v < charges.cols() && !lists[0].empty(); ++v) fields[v] = apply(fields[v]);
  if (lists[1].empty()) return fields;

  const LatticeWaves waves(*period_, stage_, heights_of(lists[1]), accuracy_);
  std::vector<Matrix> sent(charges.cols(), Matrix::Zero(waves.along().size(), 2));
  for (Index first = 0; first < std::ssize(lists[1]); first += points_at_once) {
    poll_interrupt();
    const Index count = std::min(points_at_once, std::ssize(lists[1]) - first);
    const auto own = std::span(lists[1]).subspan(first, count);
    const Matrix along = phase_factors(-waves.along(), coordinates_of(own, 0), stage_.region.centre().x);
    const LatticeWaves::Profiles across = waves.amplitudes(heights_of(own));
    const Matrix weights = moved(std::span(places[1]).subspan(first, count), Eigen::indexing::all);
    for (const int k : {0, 1}) {
      const Matrix sums = product_of(Form::plain, along.cwiseProduct(across[k]), weights);
      for (Index v = 0; v < sums.cols(); ++v) sent[v].col(k) += sums.col(v);
    }
  }
  const Factors factors = target_factors(waves);
  for (Index v = 0; v < charges.cols(); ++v) fields[v] += scatter(factors, sent[v]);
  return fields;
}

Matrix SmoothPart::at_points(std::span<const Point> points, std::span<const Matrix> moments) const {
  const BlochScope reversed = BlochScope::reversed(period_);
  const auto [lists, places, phases] = wrap(points);
  Matrix values(points.size(), moments.size());
  if (!lists[0].empty()) {
    std::vector<Matrix> fields;
    for (const Matrix& own : moments) fields.push_back(apply(own, true));
    values(places[0], Eigen::indexing::all) = values_at(lists[0], fields);
  }
  if (!lists[1].empty()) {
    const LatticeWaves waves(*period_, stage_, heights_of(lists[1]), accuracy_);
    const Factors factors = target_factors(waves);
    std::vector<Matrix> sent;
    for (const Matrix& own : moments) sent.push_back(gather(factors, own));
    Matrix outer = Matrix::Zero(std::ssize(lists[1]), values.cols());
    add_terms_at(waves, stage_.region.centre().x, lists[1], sent, outer);
    values(places[1], Eigen::indexing::all) = outer;
  }
  return phases.asDiagonal() * values;
}

std::array<Vector, 2> SmoothPart::factors_of(const OrderWave& wave) const {
  const OrderGreen green = period_->order(wave.along);
  std::array<Vector, 2> both;
  for (const int axis : {0, 1}) {
    const Vector values = Vector::NullaryExpr(analysis_[axis].cols(), [&](Index k) {
      return axis == 0 ? std::polar(1.0, wave.along * nodes_[0][k])
                       : wave.profile(green, nodes_[1][k], true)[0];
    });
    both[axis].resize(values.size());
    multiply(Form::plain, analysis_[axis], values, Update::assign, both[axis]);
  }
  return both;
}

Matrix SmoothPart::field_of(std::span<const OrderWave> waves) const {
  Matrix field = nothing();
  for (const OrderWave& wave : waves) {
    const auto [x, y] = factors_of(wave);
    field += x.lazyProduct(y.transpose());
  }
  return field;
}

Complex SmoothPart::integral_of(std::span<const OrderWave> waves, const Matrix& moments) const {
  Complex sum = 0;
  for (const OrderWave& wave : waves) {
    const auto [x, y] = factors_of(wave);
    sum += product_of(Form::plain, moments, y).cwiseProduct(x).sum();
  }
  return sum;
}

// By reciprocity the source is the region, which has no height, and the points are the senders.
void add_row_field(const Period& period, Point source, Complex weight, std::span<const Point> points,
                   Eigen::Ref<Vector> field) {
  const Image origin = period.wrapped(source);
  std::vector<Point> own;
  std::vector<Point> near;
  std::vector<Index> places;
  Vector phases(points.size());
  for (Index k = 0; k < phases.size(); ++k) {
    const Image image = period.wrapped(points[k]);
    own.push_back(image.position);
    phases[k] = weight * period.phase(origin.copy - image.copy);
    if (period.is_far(source.y, source.y, points[k].y)) continue;
    near.push_back(image.position);
    places.push_back(k);
  }
  if (own.empty()) return;
  PointArray copies;
  for (const int copy : near_copies) {
    copies.positions.push_back(origin.position + Point{copy * period.length(), 0});
    copies.weights.push_back(period.phase(copy));
  }
  Matrix singular = Matrix::Zero(std::ssize(near), 1);
  add_charge_fields(period.stack(), Charges(Sources{copies}), near, singular);
  Matrix values = Matrix::Zero(phases.size(), 1);
  values(places, 0) = singular;

  const BlochScope reversed = BlochScope::reversed({PeriodPtr(), &period});
  const LatticeWaves waves(
      period, {{period.cell().xmin, period.cell().xmax, source.y, source.y}, {source.y, source.y}},
      heights_of(own), 1e-13);
  const LatticeWaves::Profiles profiles = waves.profiles({&source.y, 1});
  Matrix sent(waves.along().size(), 2);
  sent << profiles[0], profiles[1];
  const double centre = period.cell().centre().x;
  sent = phase_factors(waves.along(), origin.position.x - centre).asDiagonal() * sent;
  add_terms_at(waves, centre, own, {&sent, 1}, values);
  field += phases.cwiseProduct(values.col(0));
}

}  // namespace dafmm::background
