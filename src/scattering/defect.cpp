#include "scattering/defect.hpp"

#include "volume/evaluation.hpp"
#include "volume/outer_series.hpp"
#include "volume/resample.hpp"

namespace dafmm::scattering {
namespace {

std::shared_ptr<const volume::Grid> finer_grid(const volume::Grid& grid) {
  // Across a jump the error falls only with a power of the order, and low orders are the ones used there.
  const int p = grid.basis.order();
  const auto finer = std::make_shared<volume::Grid>(grid);
  finer->basis = volume::LeafBasis(volume::BasisKind::legendre, p + (p < 12 ? 3 : 2));
  return finer;
}

/// Tighter than the grid's own product, so that the estimate sees that product's error too.
fmm::Options tighter(fmm::Options options) {
  options.tolerance *= 0.3;
  return options;
}

double ratio(double error, double size) { return error > 0 ? error / size : error; }

}  // namespace

Defect::Defect(const Problem& problem, const volume::Discretisation& medium, const fmm::Options& product)
    : problem_(problem),
      medium_(medium),
      fine_(finer_grid(*medium.grid)),
      nodes_(fine_->nodes()),
      contrast_(medium.rule->contrast_on(*fine_)),
      kernel_(petsc::volume_kernel(fine_, tighter(product))) {}

Vector Defect::potential(const Vector& fine_density) const {
  Vector result(fine_density.size());
  kernel_->product().apply(fine_density, result);
  return result;
}

double Defect::largest(const Vector& values) const {
  return fine_->comm.max(values.size() > 0 ? std::sqrt(values.cwiseAbs2().maxCoeff()) : 0.0);
}

double Defect::error_function(const Incident& incident, const Vector& density) const {
  Vector contrast(nodes_.size());
  fine_->comm.together([&] { problem_.contrast->sample(nodes_, {contrast.data(), nodes_.size()}); });
  const Vector refined = volume::resample(medium_.grid->basis, fine_->basis, density);
  const Vector total = potential(refined) + incident_field(incident, problem_.kappa, nodes_);
  return largest(refined * (1 / std::pow(problem_.kappa, 2)) - contrast.cwiseProduct(total));
}

ErrorEstimate Defect::estimate(const Vector& incident, const Vector& density, Solver& solver) const {
  const volume::Grid& grid = *medium_.grid;
  const double square = problem_.kappa * problem_.kappa;
  const auto refine = [&](const Vector& values) {
    return volume::resample(grid.basis, fine_->basis, values);
  };
  const auto coarsen = [&](const Vector& values) {
    return volume::resample(fine_->basis, grid.basis, values);
  };

  const Vector refined = refine(density);
  const Vector scattered = potential(refined);
  Vector missed = square * contrast_.cwiseProduct(incident + scattered) - refined;
  const Vector held = coarsen(missed);
  missed -= refine(held);
  const Vector direct_error = potential(missed);
  const auto [correction, converged] =
      solver.rough_solve(held + coarsen(square * contrast_.cwiseProduct(direct_error)));
  const Vector error = direct_error + refine(solver.potential(correction));

  // A strong field inside a resonator must not excuse an error beside it, nor a strong incident field one in
  // a weak scattered field.
  const RealVector weights = fine_->weights().cwiseProduct(contrast_.cwiseAbs2().cwiseSqrt());
  const double incident_size =
      std::sqrt(ratio(grid.comm.sum(weights.dot(incident.cwiseAbs2())), grid.comm.sum(weights.sum())));
  const double peak = largest(scattered);
  const double size = std::min(peak, incident_size);
  Matrix sources(refined.size(), 2);
  sources << refined, missed + refine(correction);
  const Matrix far =
      volume::far_field(*fine_, sources, volume::equal_angles(volume::angular_orders(grid, 0.1) + 8));
  const double far_error = ratio(far.col(1).cwiseAbs().maxCoeff(), far.col(0).cwiseAbs().maxCoeff());

  // Neither order sees the leaves that were dropped, or the rounding of coordinates.
  const Square& root = grid.tree->root();
  const double rounding =
      peak > 0 ? 2e-16 * (1 + problem_.kappa * (max_norm(root.centre) + root.half_width)) : 0;
  const double unseen = ratio(medium_.dropped_field * std::max(peak, incident_size), size) + rounding;
  ErrorEstimate estimate{std::max(ratio(largest(error), size), far_error) + unseen, rounding, converged, {}};
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf) {
    const double typical =
        missed.segment(fine_->offset(leaf), fine_->basis.size()).norm() / fine_->basis.order();
    estimate.by_leaf.push_back(
        ratio(std::pow(grid.tree->leaf_square(leaf).half_width / grid.basis.order(), 2) * typical, size));
  }
  estimate.by_leaf = grid.comm.concatenate(estimate.by_leaf);
  return estimate;
}

}  // namespace dafmm::scattering
