#include "equation/estimator.hpp"

#include "dense/product.hpp"
#include "grid/resample.hpp"
#include "tuning/periods.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"

namespace dafmm::equation {

std::shared_ptr<kernel::Kernel> finer_potential(const System& system) {
  const grid::LeafBasis& basis = system.grid()->basis;
  const auto finer = std::make_shared<grid::Grid>(*system.grid());
  const bool is_smooth = !system.mesh().has_edges && !system.form().traits.errors_spread;
  finer->basis = basis.of_order(tuning::estimate_order(basis.order(), is_smooth));
  fmm::Options options = system.kernel()->options();
  options.tolerance *= tuning::estimate_product_share * system.form().traits.estimate_product_share;
  return kernel::volume_kernel(finer, options);
}

RealMatrix energy_by_degree(const grid::LeafBasis& basis, const Eigen::Ref<const Vector>& density) {
  const int n = basis.order();
  // The unknowns may be charges, and the density is then their share of each node's weight.
  const RealVector scales = basis.charges(1).head(n * n).cwiseQuotient(basis.weights().head(n * n));
  RealMatrix energy = RealMatrix::Zero(n, density.size() / basis.size());
  Matrix values(n, n);
  Matrix coefficients(n, n);
  for (Index leaf = 0; leaf < energy.cols(); ++leaf) {
    values.reshaped() = density.segment(leaf * basis.size(), n * n).cwiseProduct(scales);
    along_both_axes(basis.to_legendre(), values, coefficients);
    for (int j = 0; j < n; ++j) {
      for (int i = 0; i < n; ++i) energy(std::max(i, j), leaf) += std::norm(coefficients(i, j));
    }
  }
  return energy;
}

Estimator::Estimator(const System& system, const grid::RuleState& rule,
                     std::shared_ptr<kernel::Kernel> potential)
    : system_(system),
      kernel_(std::move(potential)),
      fine_(kernel_->grid()),
      coefficients_(rule.coefficients_on(*fine_)) {
  if (system.mesh().continuation) echo_.emplace(system, rule);
}

Vector Estimator::refined(const Vector& density) const {
  return grid::resample_density(system_.grid()->basis, fine_->basis, density);
}

double Estimator::norm(ConstMatrixView fields) const {
  return std::sqrt(fine_->comm.sum(fine_->weights().dot(fields.cwiseAbs2().rowwise().sum())));
}

Vector Estimator::defect(const Vector& field) const {
  return equation().density(field) -
         refined(system_.equation().density(grid::resample(fine_->basis, system_.grid()->basis, field)));
}

/// The finer nodes add a band of degrees. Its size over that of the band before is the rate at which the
/// leaf's density converges, and V damps each band further by the square of its degree. The bands that no
/// nodes hold then add a geometric series.
RealVector Estimator::gains(const Vector& fine_density) const {
  const int order = system_.grid()->basis.order();
  const int band = fine_->basis.order() - order;
  const double damping = std::pow((order + 0.5 * band) / (order + 1.5 * band), 2);
  const RealMatrix energy = energy_by_degree(fine_->basis, fine_density);
  return RealVector::NullaryExpr(energy.cols(), [&](Index leaf) {
    const double added = energy.col(leaf).tail(band).sum();
    const double before = energy.col(leaf).segment(order - band, band).sum();
    return 1 / (1 - damping * (added < before ? std::sqrt(added / before) : 1));
  });
}

Correction Estimator::correct(const Iteration& iteration, Check check, Matrix incident,
                              const Matrix& densities) const {
  const double given = fine_->background.period() ? norm(incident) : 0;
  Correction result;
  result.total = std::move(incident);
  result.gains.resize(fine_->leaves().size(), densities.cols());
  result.density.resizeLike(result.total);
  result.field.resizeLike(result.total);
  for (Index j = 0; j < densities.cols(); ++j) {
    const Vector own = refined(densities.col(j));
    result.field.col(j) = potential(own);
    result.total.col(j) += result.field.col(j);
    const Vector induced = equation().density(result.total.col(j));
    result.gains.col(j) = gains(induced);
    result.density.col(j) = induced - own;
  }
  if (given > 0)
    check.most_residual =
        std::min(check.most_residual, tuning::resonant_residual(norm(result.total) / given));
  if (check.wants_fields && system_.form().traits.errors_spread)
    result.harmless = iteration.tolerance() * std::min(norm(result.field), norm(result.total - result.field));
  system_.form().correct(*this, iteration, check, result);
  return result;
}

Matrix Estimator::total_fields(const Iteration& iteration, Matrix incident) const {
  Matrix densities(system_.grid()->local_size(), incident.cols());
  for (Index j = 0; j < incident.cols(); ++j)
    densities.col(j) =
        system_.equation().density(grid::resample(fine_->basis, system_.grid()->basis, incident.col(j)));
  const double goal = std::min(system_.form().traits.check_residual,
                               tuning::rough_residual(iteration.smallest_singular_value()));
  densities = iteration.rough_solve(densities, goal).first;
  for (Index j = 0; j < incident.cols(); ++j) incident.col(j) += potential(refined(densities.col(j)));
  return incident;
}

/// The equation is symmetric, so a receiver feels the defect of the corrected field through its own field.
std::vector<double> Estimator::shares(const Correction& correction, const Matrix& receivers) const {
  const RealVector charges = fine_->charges();
  RealVector own = RealVector::Zero(fine_->leaves().size());
  for (Index j = 0; j < receivers.cols(); ++j) {
    Vector felt = defect(correction.total.col(j) + correction.field.col(j));
    system_.form().add_unseen(*this, correction.total.col(j), felt);
    felt.array() *= receivers.col(j).array() * charges.array();
    own += felt.reshaped(fine_->basis.size(), own.size()).colwise().sum().cwiseAbs();
  }
  // A solve that has failed tells nothing of where the error lies.
  if (!std::isfinite(fine_->comm.sum(own.sum()))) own.setOnes();
  return fine_->comm.concatenate(std::vector<double>(own.begin(), own.end()));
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

}  // namespace dafmm::equation
