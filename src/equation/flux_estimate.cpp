// What the flux adds to an estimate.
#include "equation/estimator.hpp"
#include "grid/resample.hpp"
#include "petsc/mat_shell.hpp"
#include "tuning/flux.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"

namespace dafmm::equation {
namespace {

/// By node along one axis: from 1 at the place to 0 a few nodes away.
RealVector core_weights(const grid::LeafBasis& basis, double place) {
  const double angle = std::acos(std::clamp(place, -1.0, 1.0));
  return RealVector::NullaryExpr(basis.order(), [&](Index k) {
    const double nodes = (std::acos(basis.nodes()[k]) - angle) * basis.order() / pi;
    return std::exp(-std::pow(nodes / tuning::core_nodes, 2));
  });
}

}  // namespace

// Three more orders remove little of a junction's error, and by chance they may remove none. That error is a
// share of the energy in its core, and a loss there changes the field by as much. Unlike the true errors,
// losses cancel neither each other nor the rest of the correction.
Matrix Estimator::junction_losses(const Matrix& totals) const {
  const grid::LeafBasis& basis = fine_->basis;
  Matrix densities = Matrix::Zero(totals.rows(), totals.cols());
  for (const grid::Junction& junction : system_.junctions()) {
    if (!fine_->leaves().contains(junction.leaf)) continue;
    const Index first = fine_->offset(junction.leaf);
    Matrix a = coefficients_.flux->middleRows(first, basis.inner_size());
    for (const int diagonal : {0, 2}) a.col(diagonal).array() += 1;
    const RealMatrix core =
        core_weights(basis, junction.place.x) * core_weights(basis, junction.place.y).transpose();
    const grid::Flux loss{std::make_shared<Matrix>(core.reshaped().asDiagonal() * a),
                          Complex(0, tuning::core_loss(junction.exponent, junction.is_at_corner))};
    loss.add(basis, totals.middleRows(first, basis.size()), densities.middleRows(first, basis.size()));
  }
  return densities;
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
  const RealVector weights = fine_->weights();
  const auto norm = [&](const Matrix& fields) {
    return std::sqrt(fine_->comm.sum(weights.dot(fields.cwiseAbs2().rowwise().sum())));
  };
  const grid::FluxRange& range = system_.flux_range();
  const double smallest = krylov.smallest_singular_value();
  // A large a magnifies the residual, and not the correction.
  double goal = range.is_indefinite ? tuning::indefinite_residual
                : system_.has_jumps()
                    ? tuning::jump_residual(std::min(smallest, 1 / range.most))
                    : std::min(most_residual, tuning::rough_residual(smallest)) / range.most;

  // The residual's norm is mostly charges on small leaves, which hardly radiate. So a solve may end with a
  // smooth remainder whose field is as large as the correction's, and must then go on.
  const Handle<Mat> matrix = petsc::make_shell(equation().matrix(kernel_));
  const Matrix given = result.density;
  Matrix remainder = given;
  result.density.setZero();
  for (int round = 0; round < tuning::most_rounds; ++round) {
    std::tie(remainder, result.converged) = krylov.rough_solve(matrix, precondition, remainder, goal);
    result.density += remainder;
    result.field = potential(result.density);
    // A metal's preconditioner is too poor to measure that remainder.
    if (!result.converged || !system_.has_jumps() || range.is_indefinite) return;
    remainder = given - result.density + equation().density(result.field);
    const double left = norm(potential(precondition(remainder)));
    // The preconditioner that measures the remainder misses a resonance by this singular value.
    const double share =
        std::min(tuning::unsolved_share,
                 std::max(tuning::rough_residual(smallest), tuning::unsolved_share * tuning::unsolved_share));
    const double allowed = share * norm(result.field);
    if (left <= allowed) return;
    // That stands only if this was the last round.
    result.converged = left <= tuning::most_unsolved_share * norm(result.field);
    goal = tuning::refinement_aim * std::max(allowed / left, tuning::unsolved_share);
  }
}

void Estimator::correct_flux(Krylov& krylov, double most_residual, const Matrix& totals,
                             Correction& result) const {
  const Matrix losses = junction_losses(totals);
  result.density += losses;
  solve_at_finer_nodes(krylov, most_residual, result);

  // A leaf's share is what the grid misses there of the density that the better field induces. A receiver
  // feels that through its own field, for which the source's stands.
  RealVector shares = RealVector::Zero(fine_->leaves().size());
  for (Index j = 0; j < totals.cols(); ++j) {
    const Vector better = totals.col(j) + result.field.col(j);
    const Vector on_grid =
        system_.equation().density(grid::resample(fine_->basis, system_.grid()->basis, better));
    const Vector felt =
        (equation().density(better) + losses.col(j) - refined(on_grid)).cwiseProduct(totals.col(j));
    shares += felt.reshaped(fine_->basis.size(), shares.size()).colwise().sum().cwiseAbs();
  }
  // A solve that has failed tells nothing of where the error lies.
  if (!std::isfinite(fine_->comm.sum(shares.sum()))) {
    result.converged = false;
    shares.setOnes();
  }
  result.shares = fine_->comm.concatenate(std::vector<double>(shares.begin(), shares.end()));
}

double Estimator::bounded_error(const Correction& correction, double size, double margin) const {
  const tree::Quadtree& tree = *fine_->tree;
  const double length = tuning::averaging_length(fine_->kappa, tree.root().half_width);
  const RealVector weights = fine_->weights();
  double largest = 0;
  std::vector<std::array<Complex, 2>> sums;  // By leaf: its area, and the integral of the error.
  for (int leaf = fine_->leaves().first; leaf < fine_->leaves().end; ++leaf) {
    const auto own = Eigen::seqN(fine_->offset(leaf), fine_->basis.size());
    const Square square = tree.leaf_square(leaf);
    const auto is_near = [&](Point point) {
      return max_norm(point - square.centre) < square.half_width + length;
    };
    Vector errors = correction.field(own, 0);
    // Only a point source's own scattered field, which is infinite, may excuse an error.
    if (square.half_width < length && std::any_of(singular_points_.begin(), singular_points_.end(), is_near))
      errors *= std::min(1.0, size / std::sqrt(correction.scattered(own, 0).cwiseAbs2().maxCoeff()));
    // The weight is itself a wide margin on the average of an error that stays in its leaf.
    const double weight = system_.error_weight(leaf);
    largest = std::max(largest, (weight < 1 ? weight : margin) * std::sqrt(errors.cwiseAbs2().maxCoeff()));
    sums.push_back({weights(own).sum(), weights(own).dot(errors)});
  }
  // One that has spread over a thin part of the medium keeps its size in the average.
  sums = fine_->comm.concatenate(sums);
  for (const tree::Box& box : tree.boxes()) {
    const double half_width = tree.half_width(box.id.level);
    if (half_width > length || half_width <= length / 2) continue;
    std::array<Complex, 2> sum{};
    for (int leaf = box.first_leaf; leaf < box.end_leaf; ++leaf)
      sum = {sum[0] + sums[leaf][0], sum[1] + sums[leaf][1]};
    largest = std::max(largest, margin * std::abs(sum[1]) / std::max(sum[0].real(), half_width * half_width));
  }
  return fine_->comm.max(largest);
}

}  // namespace dafmm::equation
