#include "equation/estimator.hpp"

#include "fields/evaluation.hpp"
#include "fields/outer_series.hpp"
#include "grid/resample.hpp"
#include "numerics/random.hpp"
#include "tuning/flux.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"

namespace dafmm::equation {
namespace {

std::shared_ptr<const grid::Grid> finer_grid(const grid::Grid& grid, bool is_smooth) {
  const auto finer = std::make_shared<grid::Grid>(grid);
  finer->basis = grid::LeafBasis(grid::BasisKind::legendre,
                                 tuning::estimate_order(grid.basis.order(), is_smooth), grid.basis.has_rim());
  return finer;
}

fmm::Options tighter(fmm::Options options, const grid::FluxRange& range) {
  options.tolerance *= tuning::estimate_product_share / tuning::flux_estimate_gain(range.most / range.least);
  return options;
}

double ratio(double error, double size) { return error > 0 ? error / size : error; }

/// Collective. In proportion to the largest field, on any leaf, of the density's two highest degrees.
double roughness(const grid::Grid& grid, const Eigen::Ref<const Vector>& density) {
  const int p = grid.basis.order();
  const Matrix highest = grid.basis.to_legendre().bottomRows(2).transpose().cast<Complex>();
  double largest = 0;
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf) {
    Matrix values = density.segment(grid.offset(leaf), p * p).reshaped(p, p);
    if (grid.basis.has_rim()) values.reshaped().array() /= grid.basis.weights().head(p * p).array();
    const double squares =
        values.lazyProduct(highest).squaredNorm() + values.transpose().lazyProduct(highest).squaredNorm();
    const double area = grid.basis.has_rim() ? 1 : std::pow(grid.tree->leaf_square(leaf).half_width, 2);
    largest = std::max(largest, area * std::sqrt(squares));
  }
  return grid.comm.max(largest);
}

}  // namespace

Estimator::Estimator(const System& system, const grid::RuleState& rule, const fmm::Options& product,
                     std::shared_ptr<kernel::Kernel> kept)
    : system_(system),
      fine_(kept ? kept->grid()
                 : finer_grid(*system.grid(), !system.has_edges() && !system.grid()->basis.has_rim())),
      coefficients_(rule.coefficients_on(*fine_)),
      medium_weights_(
          fine_->weights().cwiseProduct(coefficients_.equivalent_contrast().cwiseAbs2().cwiseSqrt())),
      kernel_(kept ? std::move(kept) : kernel::volume_kernel(fine_, tighter(product, system.flux_range()))) {}

void Estimator::mix(std::span<const fields::Source> sources, const Matrix& densities, Index first) {
  if (mixed_ == 0) {
    roughest_ = 0;
    singular_points_.clear();
    incident_.setZero(fine_->local_size());
    density_.setZero(densities.rows());
  }
  for (Index k = 0; k < densities.cols(); ++k, ++mixed_) {
    const Vector incident = incident_at_nodes(*fine_, sources.subspan(k, 1));
    const double size = incident_size(incident);
    if (size == 0) continue;
    for (const Point point : fields::singular_points(sources[k])) singular_points_.push_back(point);
    const Complex weight = std::polar(1 / size, 2 * pi * uniform(1, first + k));
    incident_ += weight * incident;
    density_ += weight * densities.col(k);
    roughest_ = std::max(roughest_, roughness(*system_.grid(), densities.col(k)) / size);
  }
}

double Estimator::incident_size(const Vector& incident) const {
  return std::sqrt(ratio(fine_->comm.sum(medium_weights_.dot(incident.cwiseAbs2())),
                         fine_->comm.sum(medium_weights_.sum())));
}

Matrix Estimator::potential(ConstMatrixView fine_densities) const {
  Matrix result(fine_densities.rows(), fine_densities.cols());
  for (Index j = 0; j < result.cols(); ++j) kernel_->product().apply(fine_densities.col(j), result.col(j));
  return result;
}

double Estimator::error_function(const media::Medium& medium, const fields::Source& source,
                                 const Vector& density) const {
  const std::vector<Point> nodes = fine_->nodes();
  Vector contrast(nodes.size());
  fine_->comm.together([&] { medium.sample(nodes, {contrast.data(), nodes.size()}); });
  const Vector refined = this->refined(density);
  const Vector total = potential(refined) + incident_together(*fine_, {&source, 1}, nodes);
  return fine_->largest(equation::error_function(fine_->kappa, contrast, refined, total).cast<Complex>());
}

double Estimator::rounding_error() const {
  const Square& root = fine_->tree->root();
  return std::numeric_limits<double>::epsilon() *
         (1 + fine_->kappa * (max_norm(root.centre) + root.half_width));
}

Vector Estimator::refined(const Vector& density) const {
  return grid::resample_density(system_.grid()->basis, fine_->basis, density);
}

void Estimator::solve_on_grid(Krylov& krylov, double most_residual, Correction& result) const {
  const grid::LeafBasis& basis = system_.grid()->basis;
  const bool wants_fields = result.field.cols() > 0;
  const fmm::Product::Roughly at_finer_nodes(kernel_->product(), true);
  Matrix held(system_.grid()->local_size(), result.density.cols());
  for (Index j = 0; j < held.cols(); ++j) {
    held.col(j) = grid::resample(fine_->basis, basis, result.density.col(j));
    result.density.col(j) -= refined(held.col(j));
    const Vector of_missed = potential(result.density.col(j));
    held.col(j) += grid::resample(fine_->basis, basis, equation().density(of_missed));
    if (wants_fields) result.field.col(j) = of_missed;
  }
  if (wants_fields) result.missed = result.density;
  std::tie(held, result.converged) = krylov.rough_solve(held, most_residual);
  const fmm::Product::Roughly on_grid(system_.kernel()->product(), true);
  for (Index j = 0; j < held.cols(); ++j) {
    result.density.col(j) += refined(held.col(j));
    if (wants_fields)
      result.field.col(j) += grid::resample(basis, fine_->basis, system_.potential(held.col(j)));
  }
}

Estimator::Correction Estimator::correct(Krylov& krylov, double most_residual, Matrix incident,
                                         const Matrix& densities, bool wants_fields) const {
  const bool has_flux = fine_->basis.has_rim();
  Correction result;
  result.density = std::move(incident);
  result.field.resize(fine_->local_size(), wants_fields || has_flux ? densities.cols() : 0);
  result.scattered.resizeLike(result.field);
  Matrix totals(fine_->local_size(), has_flux ? densities.cols() : 0);
  for (Index j = 0; j < densities.cols(); ++j) {
    const Vector own = refined(densities.col(j));
    const Vector scattered = potential(own);
    if (has_flux) totals.col(j) = result.density.col(j) + scattered;
    result.density.col(j) = equation().density(result.density.col(j) + scattered) - own;
    if (result.scattered.cols() > 0) result.scattered.col(j) = scattered;
  }
  has_flux ? correct_flux(krylov, most_residual, totals, result)
           : solve_on_grid(krylov, most_residual, result);
  return result;
}

double Estimator::own_error(int leaf, const Correction& correction) const {
  const grid::LeafBasis& basis = system_.grid()->basis;
  if (basis.has_rim()) {
    const Vector own = correction.field.middleRows(fine_->offset(leaf), fine_->basis.size());
    return system_.error_weight(leaf) *
           std::sqrt((own - grid::resample(basis, fine_->basis, grid::resample(fine_->basis, basis, own)))
                         .cwiseAbs2()
                         .maxCoeff());
  }
  const double mean =
      correction.missed.middleRows(fine_->offset(leaf), fine_->basis.size()).norm() / fine_->basis.order();
  return std::pow(fine_->tree->leaf_square(leaf).half_width / basis.order(), 2) * mean;
}

ErrorEstimate Estimator::estimate(Krylov& krylov) {
  const Vector incident = std::move(incident_);
  const Vector density = std::move(density_);
  const Index count = std::exchange(mixed_, 0);
  const grid::Grid& grid = *system_.grid();
  const bool has_flux = grid.basis.has_rim();
  const double goal = system_.has_edges() && !has_flux
                          ? tuning::rough_residual_with_edges(krylov.smallest_singular_value())
                          : 1;
  const Correction correction = correct(krylov, goal, incident, density, true);

  // A strong field inside a resonator must not excuse an error beside it, nor a strong incident field one in
  // a weak scattered field.
  const double incident_size = this->incident_size(incident);
  const double peak = fine_->largest(correction.scattered);
  const double size = std::min(peak, incident_size);
  const double margin =
      (system_.has_jumps() ? tuning::jump_margin
                           : tuning::estimate_margin(system_.has_edges() || !system_.junctions().empty())) *
      tuning::first_order_margin(grid.basis.order(), system_.flux_range().mixing);
  const double largest =
      has_flux ? bounded_error(correction, size, margin) : margin * fine_->largest(correction.field);

  double far_error = 0;
  if (has_far_field(grid)) {
    Matrix densities(incident.size(), 2);
    densities << refined(density), correction.density;
    const int directions =
        tuning::estimate_directions(fields::angular_orders(grid, tuning::estimate_pattern_accuracy));
    // From the medium's centre, since in a background that absorbs the origin would weigh the directions.
    const Matrix far =
        fields::far_field(*fine_, densities, equal_angles(directions), grid.tree->root().centre);
    far_error = margin * ratio(far.col(1).cwiseAbs().maxCoeff(), far.col(0).cwiseAbs().maxCoeff());
  }
  const double rounding = peak > 0 ? rounding_error() : 0;
  // A flux scatters by gradients, and in a long wave the medium's size sets those of the scattered field.
  const double steep = has_flux ? std::max(1.0, 1 / (grid.kappa * grid.tree->root().half_width)) : 1;
  const double unseen =
      ratio(system_.dropped_field() * steep * std::max(steep * peak, incident_size), size) + rounding;

  // The mixture's error is the root mean square of the sources'. One that the grid suits less, because it is
  // near or excites a resonance, has a rougher density, and as much more error.
  const double typical = ratio(roughness(grid, density), incident_size);
  const double worst = count > 1 && typical > 0 ? std::clamp(roughest_ / typical, 1.0, std::sqrt(count)) : 1;
  ErrorEstimate estimate{worst * std::max(ratio(largest, size), far_error) + unseen,
                         rounding,
                         correction.converged,
                         {},
                         correction.shares};
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf)
    estimate.by_leaf.push_back(
        ratio(own_error(leaf, correction) * worst * (system_.error_weight(leaf) < 1 ? 1 : margin), size));
  estimate.by_leaf = grid.comm.concatenate(estimate.by_leaf);
  return estimate;
}

}  // namespace dafmm::equation
