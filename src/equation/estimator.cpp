#include "equation/estimator.hpp"

#include "fields/evaluation.hpp"
#include "fields/outer_series.hpp"
#include "grid/resample.hpp"
#include "numerics/random.hpp"

#include "petsc/mat_shell.hpp"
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

fmm::Options tighter(fmm::Options options) {
  options.tolerance *= tuning::estimate_product_share;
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
      kernel_(kept ? std::move(kept) : kernel::volume_kernel(fine_, tighter(product))) {}

void Estimator::mix(std::span<const fields::Source> sources, const Matrix& densities, Index first) {
  if (mixed_ == 0) {
    roughest_ = 0;
    incident_.setZero(fine_->local_size());
    density_.setZero(densities.rows());
  }
  for (Index k = 0; k < densities.cols(); ++k, ++mixed_) {
    const Vector incident = incident_at_nodes(*fine_, sources.subspan(k, 1));
    const double size = incident_size(incident);
    if (size == 0) continue;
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

Vector Estimator::potential(const Vector& fine_density) const {
  Vector result(fine_density.size());
  kernel_->product().apply(fine_density, result);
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

void Estimator::solve_at_finer_nodes(Krylov& krylov, double most_residual, Correction& result) const {
  const grid::LeafBasis& basis = system_.grid()->basis;
  const auto precondition = [&](Matrix residuals) {
    Matrix held(system_.grid()->local_size(), residuals.cols());
    for (Index j = 0; j < held.cols(); ++j)
      held.col(j) = grid::resample_density(fine_->basis, basis, residuals.col(j));
    held = krylov.preconditioned(held) - held;
    for (Index j = 0; j < held.cols(); ++j) residuals.col(j) += refined(held.col(j));
    return residuals;
  };
  const grid::FluxRange& range = system_.flux_range();
  const double smallest = krylov.smallest_singular_value();
  // A large a magnifies the residual, and not the correction.
  const double goal = range.is_indefinite ? tuning::indefinite_residual
                      : system_.has_jumps()
                          ? tuning::jump_residual(std::min(smallest, 1 / range.most))
                          : std::min(most_residual, tuning::rough_residual(smallest)) / range.most;
  std::tie(result.density, result.converged) =
      krylov.rough_solve(petsc::make_shell(equation().matrix(kernel_)), precondition, result.density, goal);
  for (Index j = 0; j < result.field.cols(); ++j) result.field.col(j) = potential(result.density.col(j));
}

Estimator::Correction Estimator::correct(Krylov& krylov, double most_residual, Matrix incident,
                                         const Matrix& densities, bool wants_fields) const {
  Correction result;
  result.density = std::move(incident);
  result.field.resize(fine_->local_size(), wants_fields ? densities.cols() : 0);
  result.scattered.resizeLike(result.field);
  for (Index j = 0; j < densities.cols(); ++j) {
    const Vector own = refined(densities.col(j));
    const Vector scattered = potential(own);
    result.density.col(j) = equation().density(result.density.col(j) + scattered) - own;
    if (wants_fields) result.scattered.col(j) = scattered;
  }
  fine_->basis.has_rim() ? solve_at_finer_nodes(krylov, most_residual, result)
                         : solve_on_grid(krylov, most_residual, result);
  return result;
}

double Estimator::own_error(int leaf, const Correction& correction) const {
  const grid::LeafBasis& basis = system_.grid()->basis;
  if (basis.has_rim()) {
    const Vector own = correction.field.middleRows(fine_->offset(leaf), fine_->basis.size());
    return std::sqrt((own - grid::resample(basis, fine_->basis, grid::resample(fine_->basis, basis, own)))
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
  Correction correction = correct(krylov, goal, incident, density, true);

  // A strong field inside a resonator must not excuse an error beside it, nor a strong incident field one in
  // a weak scattered field.
  const double incident_size = this->incident_size(incident);
  const double peak = fine_->largest(correction.scattered);
  const double size = std::min(peak, incident_size);
  const grid::FluxRange& range = system_.flux_range();
  const double unsaturated = range.is_indefinite || range.mixing > tuning::first_order_mixing
                                 ? tuning::first_order_margin(grid.basis.order())
                                 : 1;
  // A flux makes the field inside a dense medium strong without any resonance, and it may excuse an error
  // where it is.
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end && has_flux; ++leaf) {
    const double local = std::sqrt(
        correction.scattered.middleRows(fine_->offset(leaf), fine_->basis.size()).cwiseAbs2().maxCoeff());
    correction.field.middleRows(fine_->offset(leaf), fine_->basis.size()) *=
        (system_.error_weight(leaf) < 1 ? system_.error_weight(leaf) : unsaturated) *
        (local > size ? size / local : 1);
  }

  double far_error = 0;
  if (has_far_field(grid)) {
    Matrix densities(incident.size(), 2);
    densities << refined(density), correction.density;
    const int directions =
        tuning::estimate_directions(fields::angular_orders(grid, tuning::estimate_pattern_accuracy));
    // From the medium's centre, since in a background that absorbs the origin would weigh the directions.
    const Matrix far =
        fields::far_field(*fine_, densities, equal_angles(directions), grid.tree->root().centre);
    far_error = unsaturated * ratio(far.col(1).cwiseAbs().maxCoeff(), far.col(0).cwiseAbs().maxCoeff());
  }
  const double rounding = peak > 0 ? rounding_error() : 0;
  const double unseen = ratio(system_.dropped_field() * std::max(peak, incident_size), size) + rounding;

  // The mixture's error is the root mean square of the sources'. One that the grid suits less, because it is
  // near or excites a resonance, has a rougher density, and as much more error.
  const double typical = ratio(roughness(grid, density), incident_size);
  const double worst = count > 1 && typical > 0 ? std::clamp(roughest_ / typical, 1.0, std::sqrt(count)) : 1;
  const double margin =
      worst * (system_.has_jumps() ? tuning::jump_margin : tuning::estimate_margin(system_.has_edges()));
  ErrorEstimate estimate{margin * std::max(ratio(fine_->largest(correction.field), size), far_error) + unseen,
                         rounding,
                         correction.converged,
                         {}};
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf)
    estimate.by_leaf.push_back(ratio(own_error(leaf, correction) * margin, size));
  estimate.by_leaf = grid.comm.concatenate(estimate.by_leaf);
  return estimate;
}

}  // namespace dafmm::equation
