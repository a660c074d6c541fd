#include "solve/estimator.hpp"

#include "fields/evaluation.hpp"
#include "fields/outer_series.hpp"
#include "grid/resample.hpp"
#include "numerics/random.hpp"

#include "tuning/shares.hpp"
#include "tuning/solve.hpp"

namespace dafmm::solve {
namespace {

std::shared_ptr<const grid::Grid> finer_grid(const grid::Grid& grid) {
  const auto finer = std::make_shared<grid::Grid>(grid);
  finer->basis = grid::LeafBasis(grid::BasisKind::legendre, tuning::estimate_order(grid.basis.order()));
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
    const Eigen::Map<const Matrix> values(density.data() + grid.offset(leaf), p, p);
    const double squares =
        values.lazyProduct(highest).squaredNorm() + values.transpose().lazyProduct(highest).squaredNorm();
    largest = std::max(largest, std::pow(grid.tree->leaf_square(leaf).half_width, 2) * std::sqrt(squares));
  }
  return grid.comm.max(largest);
}

}  // namespace

Estimator::Estimator(const System& system, const grid::RuleState& rule, const fmm::Options& product,
                     std::shared_ptr<kernel::Kernel> kept)
    : system_(system),
      fine_(kept ? kept->grid() : finer_grid(*system.grid())),
      nodes_(fine_->nodes()),
      contrast_(rule.contrast_on(*fine_)),
      medium_weights_(fine_->weights().cwiseProduct(contrast_.cwiseAbs2().cwiseSqrt())),
      kernel_(kept ? std::move(kept) : kernel::volume_kernel(fine_, tighter(product))) {}

void Estimator::mix(std::span<const fields::Source> sources, const Matrix& densities, Index first) {
  if (mixed_ == 0) {
    roughest_ = 0;
    incident_.setZero(std::ssize(nodes_));
    density_.setZero(densities.rows());
  }
  for (Index k = 0; k < densities.cols(); ++k, ++mixed_) {
    const Vector incident = incident_together(*fine_, sources.subspan(k, 1), nodes_);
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
  Vector contrast(nodes_.size());
  fine_->comm.together([&] { medium.sample(nodes_, {contrast.data(), nodes_.size()}); });
  const Vector refined = grid::resample(system_.grid()->basis, fine_->basis, density);
  const Vector total = potential(refined) + incident_together(*fine_, {&source, 1}, nodes_);
  return fine_->largest(Equation(fine_->kappa, contrast).error_function(refined, total).cast<Complex>());
}

double Estimator::rounding_error() const {
  const Square& root = fine_->tree->root();
  return std::numeric_limits<double>::epsilon() *
         (1 + fine_->kappa * (max_norm(root.centre) + root.half_width));
}

Estimator::Residual Estimator::residual(const Eigen::Ref<const Vector>& incident,
                                        const Vector& density) const {
  const grid::LeafBasis& basis = system_.grid()->basis;
  Residual parts;
  parts.refined = grid::resample(basis, fine_->basis, density);
  parts.scattered = potential(parts.refined);
  parts.missed = equation().density(incident + parts.scattered) - parts.refined;
  parts.held = grid::resample(fine_->basis, basis, parts.missed);
  parts.missed -= grid::resample(basis, fine_->basis, parts.held);
  parts.of_missed = potential(parts.missed);
  parts.held += grid::resample(fine_->basis, basis, equation().density(parts.of_missed));
  return parts;
}

ErrorEstimate Estimator::estimate(Krylov& krylov) {
  const Vector incident = std::move(incident_);
  const Vector density = std::move(density_);
  const Index count = std::exchange(mixed_, 0);
  const grid::Grid& grid = *system_.grid();
  const auto refine = [&](const Vector& values) { return grid::resample(grid.basis, fine_->basis, values); };
  const auto [refined, scattered, missed, of_missed, held] = residual(incident, density);
  const auto [correction, converged] = krylov.rough_solve(
      held, system_.has_edges() ? tuning::rough_residual_with_edges(krylov.smallest_singular_value()) : 1);
  const Vector error = of_missed + refine(system_.potential(correction));

  // A strong field inside a resonator must not excuse an error beside it, nor a strong incident field one in
  // a weak scattered field.
  const double incident_size = this->incident_size(incident);
  const double peak = fine_->largest(scattered);
  const double size = std::min(peak, incident_size);
  Matrix densities(refined.size(), 2);
  densities << refined, missed + refine(correction);
  const Matrix far = fields::far_field(*fine_, densities,
                                       equal_angles(tuning::estimate_directions(
                                           fields::angular_orders(grid, tuning::estimate_pattern_accuracy))));
  const double far_error = ratio(far.col(1).cwiseAbs().maxCoeff(), far.col(0).cwiseAbs().maxCoeff());

  const double rounding = peak > 0 ? rounding_error() : 0;
  const double unseen = ratio(system_.dropped_field() * std::max(peak, incident_size), size) + rounding;
  // The mixture's error is the root mean square of the sources'. One that the grid suits less, because it is
  // near or excites a resonance, has a rougher density, and as much more error.
  const double typical = ratio(roughness(grid, density), incident_size);
  const double worst = count > 1 && typical > 0 ? std::clamp(roughest_ / typical, 1.0, std::sqrt(count)) : 1;
  const double margin = worst * tuning::estimate_margin(system_.has_edges());
  ErrorEstimate estimate{
      margin * std::max(ratio(fine_->largest(error), size), far_error) + unseen, rounding, converged, {}};
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf) {
    const double mean =
        missed.segment(fine_->offset(leaf), fine_->basis.size()).norm() / fine_->basis.order();
    estimate.by_leaf.push_back(ratio(
        std::pow(grid.tree->leaf_square(leaf).half_width / grid.basis.order(), 2) * mean * margin, size));
  }
  estimate.by_leaf = grid.comm.concatenate(estimate.by_leaf);
  return estimate;
}

}  // namespace dafmm::solve
