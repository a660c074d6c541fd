#include "background/guided_modes.hpp"

#include <numeric>

#include "dense/eigenvalues.hpp"
#include "dense/lu.hpp"
#include "dense/product.hpp"
#include "numerics/error.hpp"
#include "numerics/legendre.hpp"
#include "tuning/continued.hpp"

namespace dafmm::background {
namespace {

constexpr int trial_order = 12;

std::vector<double> gauss_places(double low, double high, int count) {
  std::vector<double> places = gauss_rule(count).nodes;
  for (double& place : places) place = low + (high - low) * (1 + place) / 2;
  return places;
}

/// The shape functions of an element on [-1, 1] at the points, and their slopes. The bubbles are integrals of
/// Legendre polynomials.
std::array<RealMatrix, 2> element_shapes(std::span<const double> points, int order) {
  const RealMatrix legendre = legendre_values(points, order + 1);
  RealMatrix values(legendre.rows(), order + 1);
  RealMatrix slopes = legendre;
  for (const int end : {0, 1}) {
    values.col(end * order) = (1 + (2 * end - 1) / std::sqrt(3.0) * legendre.col(1).array()) / 2;
    slopes.col(end * order).setConstant(end - 0.5);
  }
  for (int k = 1; k < order; ++k) {
    values.col(k) =
        (legendre.col(k + 1) / std::sqrt(2.0 * k + 3) - legendre.col(k - 1) / std::sqrt(2.0 * k - 1)) /
        std::sqrt(2.0 * k + 1);
  }
  return {values, slopes};
}

/// The least degree that holds a wave of so many radians in half-width.
int degree_for(double radians, double accuracy) {
  int degree = 1;
  for (double term = radians * radians / 3; term > accuracy; ++degree) term *= radians / (2 * degree + 3);
  return degree;
}

/// Like guides far apart share a wavenumber, and rounding mixes their modes at will. These combinations are
/// orthogonal, and lie in one guide each, in ascending order.
Matrix separated(const Matrix& modes, const Matrix& mass, const Matrix& moment) {
  const auto between = [&](const Matrix& weights) {
    return product_of(Form::transposed, modes, product_of(Form::plain, weights, modes));
  };
  Matrix mixtures = Lu(between(mass)).solve(between(moment));
  const RealVector centres = diagonalise(mixtures).real();
  std::vector<Index> order(centres.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](Index a, Index b) { return centres[a] < centres[b]; });
  return product_of(Form::plain, modes, Matrix(mixtures(Eigen::indexing::all, order)));
}

}  // namespace

GuidedModes::GuidedModes(Guide guide, double accuracy) : guide_(std::move(guide)), accuracy_(accuracy) {
  std::vector<double> breaks = guide_.breaks;
  const double span =
      *(breaks.end() - (std::isinf(breaks.back()) ? 2 : 1)) - breaks[std::isinf(breaks[0]) ? 1 : 0];
  for (std::size_t k = 1; k < breaks.size(); ++k) {
    const double low = std::isinf(breaks[k - 1]) ? breaks[k] - span : breaks[k - 1];
    const double high = std::isinf(breaks[k]) ? breaks[k - 1] + span : breaks[k];
    const double square = guide_.sample(gauss_places(low, high, 4 * trial_order)).col(1).real().maxCoeff();
    fastest_ = std::max(fastest_, std::sqrt(std::max(square, 0.0)));
    if (std::isinf(breaks[k] - breaks[k - 1])) cut_off_ = std::max(cut_off_, square);
  }
  if (fastest_ == 0) return;
  for (std::size_t k = 1; k < breaks.size(); ++k) {
    const double far = tuning::farthest_cladding / fastest_;
    add_piece(std::isinf(breaks[k - 1]) ? breaks[k] - far : breaks[k - 1],
              std::isinf(breaks[k]) ? breaks[k - 1] + far : breaks[k], 0);
  }

  const Index size = elements_.back().first + elements_.back().order + 1;
  Matrix mass = Matrix::Zero(size, size);
  Matrix form = mass;
  Matrix moment = mass;
  for (const Element& element : elements_) {
    const int count = element.order + trial_order / 2 + 1;
    const std::vector<double> places = gauss_places(element.low, element.high, count);
    const Matrix medium = guide_.sample(places);
    const auto [values, slopes] = element_shapes(gauss_rule(count).nodes, element.order);
    const double half = (element.high - element.low) / 2;
    const Vector a =
        medium.col(0).cwiseProduct(Eigen::Map<const RealVector>(gauss_rule(count).weights.data(), count));
    const auto integrals = [](const RealMatrix& shapes, const Vector& weights) {
      return times_real(shapes.transpose() * weights.asDiagonal(), shapes);
    };
    const auto own = Eigen::seqN(element.first, element.order + 1);
    mass(own, own) += integrals(values, half * a);
    moment(own, own) +=
        integrals(values, half * a.cwiseProduct(Eigen::Map<const RealVector>(places.data(), count)));
    form(own, own) += integrals(values, half * a.cwiseProduct(medium.col(1))) - integrals(slopes, a / half);
  }

  const Index first = guide_.is_soft[0] || std::isinf(breaks.front()) ? 1 : 0;
  const auto free = Eigen::seq(first, size - (guide_.is_soft[1] || std::isinf(breaks.back()) ? 2 : 1));
  // Inverted about a shift, the guided modes are the largest, and keep their digits beside thin elements.
  const Complex shift = fastest_ * fastest_ * Complex(1, -0.1);
  Matrix vectors = Lu(form(free, free) - shift * mass(free, free)).solve(mass(free, free));
  const Vector squares = diagonalise(vectors).array().inverse() + shift;
  std::vector<Index> guided;
  for (Index k = 0; k < squares.size(); ++k) {
    // Beside a metal, waves that the elements cannot hold may have any eigenvalue.
    if (squares[k].real() > std::max(cut_off_ * (1 + 1e-9), std::abs(squares[k].imag())) &&
        std::abs(squares[k]) < std::pow(tuning::slowest_mode * fastest_, 2))
      guided.push_back(k);
  }
  std::sort(guided.begin(), guided.end(),
            [&](Index a, Index b) { return squares[a].real() > squares[b].real(); });
  wavenumbers_ = squares(guided).cwiseSqrt();
  modes_.setZero(size, count());
  modes_(free, Eigen::indexing::all) = vectors(Eigen::indexing::all, guided);
  for (Index start = 0, end = 0; start < count(); start = end) {
    while (end < count() && std::abs(wavenumbers_[end] / wavenumbers_[start] - 1.0) < tuning::twin_modes)
      ++end;
    if (end > start + 1)
      modes_.middleCols(start, end - start) = separated(modes_.middleCols(start, end - start), mass, moment);
  }
  for (Index k = 0; k < count(); ++k) {
    auto mode = modes_.col(k);
    mode /= std::sqrt(wavenumbers_[k] * mode.cwiseProduct(product_of(Form::plain, mass, mode).col(0)).sum());
    std::vector<double> samples;
    for (const Element& element : elements_) {
      for (const Complex value : values(element, k, gauss_places(element.low, element.high, element.order)))
        samples.push_back(value.real());
    }
    const double peak =
        Eigen::Map<const RealVector>(samples.data(), std::ssize(samples)).cwiseAbs().maxCoeff();
    if (*std::find_if(samples.begin(), samples.end(), [&](double u) { return std::abs(u) >= 0.1 * peak; }) <
        0)
      mode = -mode;
  }
}

void GuidedModes::add_piece(double low, double high, int halvings) {
  const Matrix medium = guide_.sample(gauss_places(low, high, trial_order));
  const Matrix series = times_real(medium.transpose(), legendre_transform(trial_order).transpose());
  const Eigen::Vector2d units(std::abs(series(0, 0)), std::max(std::abs(series(1, 0)), fastest_ * fastest_));
  const RealVector terms = (units.cwiseInverse().asDiagonal() * series.cwiseAbs()).colwise().maxCoeff();
  int degree = trial_order - 1;
  while (degree > 0 && terms[degree] <= accuracy_) --degree;
  const double steepest = std::sqrt(medium.col(1).cwiseAbs().maxCoeff() + fastest_ * fastest_);
  const double radians = steepest * (high - low) / 2;
  if (degree == 0 && medium(0, 1).real() <= cut_off_ && radians > 2) {
    // Here every mode decays from the ends, so elements may grow towards the middle.
    std::vector<double> depths{0, 0.5 / steepest};
    while (4 * depths.back() < high - low) depths.push_back(3 * depths.back());
    const bool is_first = elements_.empty() && std::isinf(guide_.breaks.front());
    const bool is_last = std::isinf(guide_.breaks.back()) && low == *(guide_.breaks.end() - 2);
    std::vector<double> cuts{low, high};
    for (const double depth : std::span(depths).subspan(1)) {
      if (!is_first) cuts.push_back(low + depth);
      if (!is_last) cuts.push_back(high - depth);
    }
    std::sort(cuts.begin(), cuts.end());
    for (std::size_t k = 1; k < cuts.size(); ++k) add_element(cuts[k - 1], cuts[k], degree_for(2, accuracy_));
  } else if (radians > tuning::widest_guide_element || (degree + 2 >= trial_order && halvings < 20)) {
    add_piece(low, (low + high) / 2, halvings + 1);
    add_piece((low + high) / 2, high, halvings + 1);
  } else {
    add_element(low, high, degree_for(radians, accuracy_) + degree);
  }
}

void GuidedModes::add_element(double low, double high, int order) {
  const Index first = elements_.empty() ? 0 : elements_.back().first + elements_.back().order;
  if (first > tuning::most_guide_unknowns)
    throw InputError(text("the guide of a port is too wide or too rough: its modes need over ",
                          tuning::most_guide_unknowns, " unknowns"));
  elements_.push_back({low, high, std::max(order, 2), first});
}

double GuidedModes::wavelength() const { return 2 * pi / std::max(fastest_, std::abs(wavenumbers_[0])); }

Vector GuidedModes::values(const Element& element, Index mode, std::span<const double> places) const {
  std::vector<double> points(places.begin(), places.end());
  for (double& point : points) point = 2 * (point - element.low) / (element.high - element.low) - 1;
  return times_real(modes_.col(mode).segment(element.first, element.order + 1).transpose(),
                    element_shapes(points, element.order)[0].transpose())
      .transpose();
}

GuidedModes::Line GuidedModes::line(Index mode) const {
  const auto weighted = [&](const Element& element, std::span<const double> places) -> Vector {
    return values(element, mode, places).cwiseProduct(guide_.sample(places).col(0));
  };
  double peak = 0;
  for (const Element& element : elements_)
    peak = std::max(
        peak,
        weighted(element, gauss_places(element.low, element.high, element.order)).cwiseAbs().maxCoeff());
  Line line;
  for (const Element& element : elements_) {
    const auto share = [&](double low, double high) {
      return weighted(element, gauss_places(low, high, trial_order)).cwiseAbs().maxCoeff() / peak *
             (high - low) / wavelength();
    };
    if (share(element.low, element.high) < accuracy_) continue;
    const auto parts = static_cast<int>(std::ceil((element.high - element.low) / wavelength()));
    const double half = (element.high - element.low) / parts / 2;
    for (int part = 0; part < parts; ++part) {
      const double low = element.low + 2 * half * part;
      const double allowed = accuracy_ / share(low, low + 2 * half);
      if (allowed > 1) continue;
      // For the product of two waves, and for a singularity half a wavelength away.
      const int count = std::max(
          degree_for(4 * pi * half / wavelength(), allowed) / 2 + 1,
          static_cast<int>(std::ceil(-std::log(allowed) / (2 * std::asinh(wavelength() / (2 * half))))));
      const std::vector<double> places = gauss_places(low, low + 2 * half, count);
      const Vector values = weighted(element, places);
      for (int k = 0; k < count; ++k) {
        line.places.push_back(places[k]);
        line.weights.push_back(half * gauss_rule(count).weights[k] * values[k]);
      }
    }
  }
  return line;
}

}  // namespace dafmm::background
