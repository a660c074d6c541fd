#include "equation/estimator.hpp"

#include <numeric>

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

fmm::Options tighter(fmm::Options options, bool has_flux) {
  options.tolerance *= has_flux ? tuning::flux_estimate_product_share : tuning::estimate_product_share;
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
      kernel_(kept ? std::move(kept) : kernel::volume_kernel(fine_, tighter(product, fine_->basis.has_rim()))) {}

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
  double goal = range.is_indefinite ? tuning::indefinite_residual
                      : system_.has_jumps()
                          ? tuning::jump_residual(std::min(smallest, 1 / range.most))
                          : std::min(most_residual, tuning::rough_residual(smallest)) / range.most;
  const Handle<Mat> matrix = petsc::make_shell(equation().matrix(kernel_));
  const RealVector weights = fine_->weights();
  const auto norm = [&](const Matrix& fields) {
    return std::sqrt(fine_->comm.sum(weights.dot(fields.cwiseAbs2().rowwise().sum())));
  };
  // The residual's norm is mostly charges on small leaves, which hardly radiate. So a solve may end with a
  // smooth remainder whose field is as large as the correction's, and must then go on.
  const Matrix given = result.density;
  Matrix residuals = given;
  result.density.setZero();
  for (int round = 0; round < tuning::most_rounds; ++round) {
    const auto [step, converged] = krylov.rough_solve(matrix, precondition, residuals, goal);
    result.converged = converged;
    result.density += step;
    result.field = potential(result.density);
    residuals = given - result.density + equation().density(result.field);
    const double left = ratio(norm(potential(precondition(residuals))), norm(result.field));
    if (getenv("DBG")) fprintf(stderr, "DBG left %g goal %g\n", left, goal);
    if (!converged || left <= tuning::unsolved_share) break;
    goal = tuning::refinement_aim * tuning::unsolved_share / std::min(left, 1.0);
  }
}

Vector Estimator::defect(const Vector& total) const {
  const Vector on_grid = grid::resample(fine_->basis, system_.grid()->basis, total);
  return equation().density(total) - refined(system_.equation().density(on_grid));
}

Matrix Estimator::unresolved(const Matrix& totals) const {
  Matrix densities = Matrix::Zero(totals.rows(), totals.cols());
  const int size = fine_->basis.size();
  const int p = fine_->basis.order();
  const double spread = std::atof(getenv("SG") ? getenv("SG") : "1.5");
  const auto near = [&](double place) -> RealVector {
    return RealVector::NullaryExpr(p, [&](Index k) {
      const double nodes = (std::acos(fine_->basis.nodes()[k]) - std::acos(std::clamp(place, -1.0, 1.0))) * p / pi;
      return std::exp(-std::pow(nodes / spread, 2));
    });
  };
  for (const grid::Junction& junction : system_.junctions()) {
    if (!fine_->leaves().contains(junction.leaf)) continue;
    const Index first = fine_->offset(junction.leaf);
    const auto a = std::make_shared<Matrix>(coefficients_.flux->middleRows(first, p * p));
    for (const int diagonal : {0, 2}) a->col(diagonal).array() += 1;
    *a = (near(junction.place.x) * near(junction.place.y).transpose()).reshaped().asDiagonal() * *a;
    const double share = std::atof(getenv("C") ? getenv("C") : "1") * std::pow(1 - junction.exponent, 2);
    grid::Flux{a, Complex(0, share)}.add(fine_->basis, totals.middleRows(first, size), densities.middleRows(first, size));
  }
  return densities;
}

// A receiver feels the defect through its own field, for which the source's stands here.
std::vector<double> Estimator::shares(const Matrix& totals, const Matrix& changes) const {
  const Matrix doubts = unresolved(totals);
  RealVector sums = RealVector::Zero(fine_->leaves().size());
  for (Index j = 0; j < totals.cols(); ++j) {
    const Vector felt = (defect(totals.col(j) + changes.col(j)) + doubts.col(j)).cwiseProduct(totals.col(j));
    sums += felt.reshaped(fine_->basis.size(), sums.size()).colwise().sum().cwiseAbs();
  }
  return fine_->comm.concatenate(std::vector<double>(sums.begin(), sums.end()));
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
  if (!has_flux) {
    solve_on_grid(krylov, most_residual, result);
    return result;
  }
  result.density += unresolved(totals);
  solve_at_finer_nodes(krylov, most_residual, result);
  result.shares = shares(totals, result.field);
  return result;
}

double Estimator::bounded_error(const Correction& correction, double size, double margin) const {
  const tree::Quadtree& tree = *fine_->tree;
  const double length = tuning::averaging_length(fine_->kappa, tree.root().half_width);
  const RealVector weights = fine_->weights();
  double largest = 0;
  double before = 0; std::string where, where2;
  std::vector<double> areas;
  std::vector<double> integrals;
  for (int leaf = fine_->leaves().first; leaf < fine_->leaves().end; ++leaf) {
    const auto own = Eigen::seqN(fine_->offset(leaf), fine_->basis.size());
    RealVector errors = correction.field(own, 0).cwiseAbs2().cwiseSqrt();
    const Square square = tree.leaf_square(leaf);
    // The scattered field of a point source in the medium is infinite there.
    if (square.half_width < length && std::any_of(singular_points_.begin(), singular_points_.end(), [&](Point point) {
          return max_norm(point - square.centre) < square.half_width + length;
        }))
      errors *= std::min(1.0, size / std::sqrt(correction.scattered(own, 0).cwiseAbs2().maxCoeff()));
    largest = std::max(largest, errors.maxCoeff() * (system_.error_weight(leaf) < 1 ? system_.error_weight(leaf) : margin));
    if (getenv("DBG") && largest > before) where = text("leaf level ", tree.leaf_id(leaf).level, " at ", square.centre.x, " ", square.centre.y, " w ", system_.error_weight(leaf), " exp ", 0, " ", largest);
    before = largest;
    areas.push_back(weights(own).sum());
    integrals.push_back(weights(own).dot(errors));
  }
  // The weights leave out an error that has spread, which no average removes.
  areas = fine_->comm.concatenate(areas);
  integrals = fine_->comm.concatenate(integrals);
  for (const tree::Box& box : tree.boxes()) {
    const double half_width = tree.half_width(box.id.level);
    if (half_width > length || half_width <= length / 2) continue;
    const auto sum = [&](const std::vector<double>& of) {
      return std::accumulate(of.begin() + box.first_leaf, of.begin() + box.end_leaf, 0.0);
    };
    if (getenv("NOAVG") == nullptr) largest = std::max(largest, margin * sum(integrals) / std::max(sum(areas), half_width * half_width));
    if (getenv("DBG") && largest > before) where2 = text("box at ", tree::square_of(tree.root(), box.id).centre.x, " ", tree::square_of(tree.root(), box.id).centre.y, " ", largest);
    before = largest;
  }
  if (getenv("DBG")) fprintf(stderr, "DBG %s | %s\n", where.c_str(), where2.c_str());
  return fine_->comm.max(largest);
}

double Estimator::own_error(int leaf, const Correction& correction) const {
  const grid::LeafBasis& basis = system_.grid()->basis;
  if (basis.has_rim()) {
    const Vector own = correction.field.middleRows(fine_->offset(leaf), fine_->basis.size());
    return system_.error_weight(leaf) * std::sqrt((own - grid::resample(basis, fine_->basis, grid::resample(fine_->basis, basis, own)))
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
  const grid::FluxRange& range = system_.flux_range();
  const double unsaturated = range.is_indefinite || range.mixing > tuning::first_order_mixing
                                 ? tuning::first_order_margin(grid.basis.order())
                                 : 1;
  const double largest =
      has_flux ? bounded_error(correction, size, unsaturated) : fine_->largest(correction.field);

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
  if (getenv("DBG")) fprintf(stderr, "largest %g far %g unseen %g margin %g unsat %g sv %g peak %g\n", largest / size, far_error, unseen, margin, unsaturated, krylov.smallest_singular_value(), peak);
  ErrorEstimate estimate{margin * std::max(ratio(largest, size), far_error) + unseen,
                         rounding,
                         correction.converged,
                         {}, correction.shares};
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf)
    estimate.by_leaf.push_back(ratio(own_error(leaf, correction) * margin, size));
  estimate.by_leaf = grid.comm.concatenate(estimate.by_leaf);
  if (getenv("DBG") && has_flux) {
    std::vector<int> o(estimate.shares.size()); std::iota(o.begin(), o.end(), 0);
    std::sort(o.begin(), o.end(), [&](int a, int b) { return estimate.shares[a] > estimate.shares[b]; });
    const double t = std::accumulate(estimate.shares.begin(), estimate.shares.end(), 0.0);
    for (auto j : system_.junctions()) if (j.is_sharp()) fprintf(stderr, "DBG junction %d %g %g %g\n", j.leaf, j.place.x, j.place.y, j.exponent);
 fprintf(stderr, "DBG total %g depth %d own %g\n", t, grid.tree->depth(), *std::max_element(estimate.by_leaf.begin(), estimate.by_leaf.end()));
    for (int k = 0; k < std::min<int>(8, o.size()); ++k) fprintf(stderr, "DBG  %.3f level %d at %.5f %.5f exponent %.2f own %.2g\n", estimate.shares[o[k]] / t, grid.tree->leaf_id(o[k]).level, grid.tree->leaf_square(o[k]).centre.x, grid.tree->leaf_square(o[k]).centre.y, 0.0, estimate.by_leaf[o[k]]);
  }
  return estimate;
}

}  // namespace dafmm::equation
