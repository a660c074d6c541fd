#include "grid/coefficients.hpp"

#include "dense/product.hpp"
#include "media/batches.hpp"
#include "tuning/flux.hpp"

namespace dafmm::grid {
namespace {

/// left^T coefficients right.
Matrix in_both_directions(const RealMatrix& left, const Matrix& coefficients, const RealMatrix& right) {
  return times_real(times_real(coefficients, right).transpose(), left).transpose();
}

/// Column j holds the Legendre coefficients, to twice the order, of Fejer's polynomial for node j over its
/// mean. These polynomials are positive and add up to one.
RealMatrix fejer_means(const LeafBasis& basis) {
  const int p = basis.order();
  const std::vector<double>& points = gauss_rule(2 * p).nodes;
  RealMatrix values = basis.lagrange(points).cwiseAbs2();
  for (int j = 0; j < p; ++j) {
    const double node = basis.nodes()[j];
    for (int k = 0; k < 2 * p; ++k)
      values(k, j) *=
          (1 - 2 * node * points[k] + node * node) / (1 - node * node) * 2 / gauss_rule(p).weights[j];
  }
  return legendre_transform(2 * p) * values;
}

}  // namespace

FluxRange Coefficients::flux_range(const Communicator& comm) const {
  if (!flux) return {};
  std::array<double, 4> largest{1, 1, 0, mixing.size() > 0 ? mixing.maxCoeff() : 1};
  for (Index k = 0; k < flux->rows(); ++k) {
    // The mean over the directions, since single ones may have any a at a metal's surface.
    const double square = (std::norm(1.0 + (*flux)(k, 0)) + std::norm(1.0 + (*flux)(k, 2))) / 2;
    const bool is_negative = std::max((*flux)(k, 0).real(), (*flux)(k, 2).real()) < -1;
    largest = {std::max(largest[0], 1 / square), std::max(largest[1], square), is_negative ? 1 : largest[2],
               largest[3]};
  }
  comm.reduce_in_place(largest.data(), largest.size(), MPI_MAX);
  return {1 / std::sqrt(largest[0]), std::sqrt(largest[1]), largest[2] > 0,
          largest[2] > 0 ? HUGE_VAL : largest[3]};
}

Vector Coefficients::equivalent_contrast() const {
  if (!flux) return contrast;
  return Vector::NullaryExpr(contrast.size(), [&](Index k) {
    return std::sqrt(std::norm(contrast[k])) + std::sqrt(std::norm((*flux)(k, 0) + (*flux)(k, 2))) / 2;
  });
}

CoefficientFiller::CoefficientFiller(const Grid& grid, const media::Material& material,
                                     std::span<const media::FeatureScan> scans)
    : grid_(grid),
      material_(material),
      scans_(scans),
      synthesis_(legendre_values(grid.basis.nodes(), grid.basis.order()).transpose()),
      contrast_(Vector::Zero(grid.local_size())),
      mixing_(RealVector::Ones(material.has_flux() ? grid.leaves().size() : 0)) {
  if (!material.has_flux()) return;
  flux_.setZero(grid.local_size(), 3);
  means_ = fejer_means(grid.basis);
  // The integrals of the Legendre polynomials from degree 1 on.
  const int n = 2 * grid.basis.order();
  bubbles_.fill(RealMatrix::Zero(n, n - 2));
  for (int k = 1; k < n - 1; ++k) {
    bubbles_[0](k + 1, k - 1) = 1 / std::sqrt((2.0 * k + 1) * (2.0 * k + 3));
    bubbles_[0](k - 1, k - 1) = -1 / std::sqrt((2.0 * k + 1) * (2.0 * k - 1));
    bubbles_[1](k, k - 1) = 1;
    for (RealMatrix& part : bubbles_) part.col(k - 1) *= k + 0.5;
  }
}

media::Task<> CoefficientFiller::sample(int leaf) {
  std::vector<Point> nodes = grid_.nodes(leaf);
  nodes.resize(grid_.basis.inner_size());
  const Index first = grid_.offset(leaf);
  if (!material_.is_te())
    co_await media::request(material_.contrast(), nodes, {&contrast_[first], nodes.size()});
  if (!material_.has_flux()) co_return;
  co_await material_.request_inertia(nodes, {&flux_(first, 0), nodes.size()});
  for (Index k = first; k < first + std::ssize(nodes); ++k) {
    contrast_[k] = material_.mass(contrast_[k], flux_(k, 0));
    flux_(k, 0) = flux_(k, 2) = media::Material::flux(flux_(k, 0));
  }
}

media::Task<> CoefficientFiller::project(int leaf, double tolerance) {
  const int p = grid_.basis.order();
  const tree::BoxId box = grid_.tree->leaf_id(leaf);
  const Square square = grid_.tree->leaf_square(leaf);
  Eigen::Map<Matrix> contrast(&contrast_[grid_.offset(leaf)], p, p);
  if (!material_.has_flux()) {
    const Matrix q = co_await scans_.front().project(material_.contrast(), box, square, p, tolerance);
    contrast = in_both_directions(synthesis_, q, synthesis_);
    co_return;
  }
  std::vector<Point> hints;
  for (const media::FeatureScan& scan : scans_) {
    for (const media::ScanPoint& mark : scan.in(box)) hints.push_back(mark.point);
  }
  const std::array<Matrix, 3> all = co_await material_.project(square, 2 * p, tolerance, hints);
  const auto& [mass, flux, inertia] = all;
  contrast = in_both_directions(synthesis_, mass.topLeftCorner(p, p), synthesis_);
  co_await average(flux, inertia, leaf);
}

// The integral of the gradient of layers against any function that vanishes on the leaf's edges points along
// their normal, exactly.
std::array<double, 2> CoefficientFiller::normals(const Matrix& coefficients) const {
  const Matrix x = in_both_directions(bubbles_[1], coefficients, bubbles_[0]);
  const Matrix y = in_both_directions(bubbles_[0], coefficients, bubbles_[1]);
  const double sum = x.squaredNorm() + y.squaredNorm();
  if (sum == 0) return {0.5, 0};
  return {x.squaredNorm() / sum, x.cwiseProduct(y.conjugate()).sum().real() / sum};
}

// Between a metal and a dielectric the means pass near zero, and the nodes there would resonate by
// themselves. A loss in proportion to the product of the two materials' shares damps that, and vanishes with
// the leaves' width.
media::Task<bool> CoefficientFiller::damp_sign_change(int leaf, std::array<Matrix, 2>& means) const {
  const Square square = grid_.tree->leaf_square(leaf);
  std::vector<Point> points = grid_.nodes(leaf);
  for (const Point corner : {Point{-1, -1}, {1, -1}, {-1, 1}, {1, 1}}) points.push_back(square.at(corner));
  std::vector<Complex> inertia(points.size());
  co_await material_.request_inertia(points, inertia);
  const auto [low, high] = std::minmax_element(inertia.begin(), inertia.end(),
                                               [](Complex a, Complex b) { return a.real() < b.real(); });
  if (low->real() >= -1 || high->real() <= -1) co_return false;
  const std::array steps{std::abs(media::Material::flux(*high) - media::Material::flux(*low)),
                         std::abs(*high - *low)};
  for (Index k = 0; k < means[0].size(); ++k) {
    const double mixture =
        std::min(0.25, std::abs((1.0 + means[0](k)) * (1.0 + means[1](k)) - 1.0) / (steps[0] * steps[1]));

    means[0](k) -= Complex(0, tuning::interface_loss * mixture * steps[0]);
    means[1](k) += Complex(0, tuning::interface_loss * mixture * steps[1]);
  }
  co_return true;
}

media::Task<> CoefficientFiller::average(const Matrix& flux, const Matrix& inertia, int leaf) {
  const int p = grid_.basis.order();
  // A projection that overshoots might pass through zero, so it gives way to positive means as far as it
  // must.
  std::array<Matrix, 2> means;
  std::array<Matrix, 2> excess;
  double kept = 1;
  for (const int k : {0, 1}) {
    const Matrix& coefficients = k == 0 ? flux : inertia;
    means[k] = in_both_directions(means_, coefficients, means_);
    excess[k] = in_both_directions(synthesis_, coefficients.topLeftCorner(p, p), synthesis_) - means[k];
    const double worst = std::sqrt((excess[k].array().abs2() / (means[k].array() + 1).abs2()).maxCoeff());
    kept = std::min(kept, tuning::most_overshoot / worst);
  }
  mixing_[leaf - grid_.leaves().first] =
      std::max(1.0, std::sqrt(((means[0].array() + 1) * (means[1].array() + 1)).abs2().maxCoeff()));
  bool is_damped = false;
  if (kept < 1) is_damped = co_await damp_sign_change(leaf, means);
  if (is_damped) kept = 0;
  const double most_spread = is_damped ? tuning::most_overshoot : tuning::most_sharpening;

  const auto [xx, xy] = normals(flux);
  const Index first = grid_.offset(leaf);
  for (Index k = 0; k < p * p; ++k) {
    const Complex along = means[0](k) + kept * excess[0](k);
    const Complex across = media::Material::flux(means[1](k) + kept * excess[1](k));

    Complex spread = tuning::oblique_sharpening * 4 * xy * xy * (across - along);
    const double most = most_spread * most_spread * std::min(std::norm(1.0 + across), std::norm(1.0 + along));
    if (std::norm(spread) > most) spread *= std::sqrt(most / std::norm(spread));
    const Complex gap = across - along + 2.0 * spread;
    flux_(first + k, 0) = along - spread + xx * gap;
    flux_(first + k, 1) = xy * gap;
    flux_(first + k, 2) = along - spread + (1 - xx) * gap;
  }
}

Coefficients CoefficientFiller::finish() && {
  return {std::move(contrast_), material_.has_flux() ? std::make_shared<Matrix>(std::move(flux_)) : nullptr,
          std::move(mixing_)};
}

}  // namespace dafmm::grid
