// The form with a flux, in which V does not damp what the grid misses, and fields are singular where a jumps.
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

Formulation::Traits flux_traits(const grid::Grid& grid, const grid::FluxRange& range) {
  const double resonance = tuning::product_error_gain(range.most / range.least);
  // The product's error must not cancel the small part of the grid's that the estimate sees.
  const double unseen = tuning::cut_leaf_gain(grid.basis.order(), range.mixing);
  return {
      .product_share = tuning::flux_product_share / (range.is_indefinite ? 1 : unseen * unseen * resonance),
      .estimate_product_share = 1 / resonance,
      .check_residual = tuning::smooth_check_residual,
      // In a long wave the medium's size sets the gradients of the scattered field.
      .steepness = std::max(1.0, 1 / (grid.kappa * grid.tree->root().half_width)),
      .errors_spread = true,
      .fewest_direct_sources = tuning::fewest_direct_flux_sources,
      .advice =
          range.is_indefinite
              ? "; in TE the surface of a negative permittivity resonates, and more loss would damp that"
              : ""};
}

class FluxForm final : public Formulation {
 public:
  FluxForm(const grid::Discretisation& mesh, const grid::FluxRange& range)
      : Formulation(flux_traits(*mesh.grid, range)),
        mesh_(mesh),
        range_(range),
        has_jumps_(std::any_of(mesh.error_weights.begin(), mesh.error_weights.end(),
                               [](double weight) { return weight < 1; })) {}

  int restart(bool /*has_strong_factors*/) const override {
    return range_.is_indefinite ? tuning::indefinite_restart : tuning::restart;
  }

  double residual(double usual, double tolerance) const override {
    if (range_.is_indefinite) return tuning::indefinite_residual_share * tolerance;
    // A large a magnifies the right-hand side, and not the solution.
    return std::max(tuning::least_residual, usual * std::min(1.0, tuning::harmless_flux / range_.most));
  }

  void correct(const Estimator& estimator, const Iteration& iteration, const Check& check,
               Correction& result) const override {
    result.gains = gains(std::move(result.gains), check);
    for (Index j = 0; j < result.density.cols(); ++j) {
      Vector defect = estimator.defect(result.total.col(j));
      result.density.col(j) -= defect;
      result.unsolved += std::abs(result.density.col(j).cwiseProduct(result.total.col(j)).sum());
      add_unseen(estimator, result.total.col(j), defect);
      scale_leaves(result.gains.col(j), defect);
      result.density.col(j) += defect;
    }
    solve_at_finer_nodes(estimator, iteration, check, result);
  }

  /// Three more orders remove little of a junction's error, and by chance they may remove none. That error is
  /// a share of the energy in its core, and a loss there changes the field by as much. Unlike the true
  /// errors, losses cancel neither each other nor the rest of the correction.
  void add_unseen(const Estimator& estimator, const Vector& total, Vector& density) const override {
    const grid::Grid& fine = estimator.fine_grid();
    const grid::LeafBasis& basis = fine.basis;
    for (const grid::Junction& junction : mesh_.junctions) {
      if (!fine.leaves().contains(junction.leaf)) continue;
      const Index first = fine.offset(junction.leaf);
      Matrix a = estimator.coefficients().flux->middleRows(first, basis.inner_size());
      for (const int diagonal : {0, 2}) a.col(diagonal).array() += 1;
      const RealMatrix core =
          core_weights(basis, junction.place.x) * core_weights(basis, junction.place.y).transpose();
      const grid::Flux loss{std::make_shared<Matrix>(core.reshaped().asDiagonal() * a),
                            Complex(0, tuning::core_loss(junction.exponent, junction.is_at_corner))};
      loss.add(basis, total.segment(first, basis.size()), density.segment(first, basis.size()));
    }
  }

  /// The error is averaged where the tolerance bounds only an average.
  FieldError field_error(const Estimator& estimator, const Correction& correction, const Vector& scattered,
                         double size, std::span<const Point> points) const override {
    const grid::Grid& fine = estimator.fine_grid();
    const grid::LeafBasis& basis = mesh_.grid->basis;
    const double length = tuning::averaging_length(fine.kappa, fine.tree->root().half_width);
    const RealVector weights = fine.weights();
    const Vector beyond_grid =
        correction.field -
        grid::resample(basis, fine.basis, grid::resample(fine.basis, basis, correction.field));
    const auto peak = [](const auto& values) { return std::sqrt(values.cwiseAbs2().maxCoeff()); };
    FieldError error;
    std::vector<Integral> integrals;
    for (int leaf = fine.leaves().first; leaf < fine.leaves().end; ++leaf) {
      const auto own = Eigen::seqN(fine.offset(leaf), fine.basis.size());
      const Square square = fine.tree->leaf_square(leaf);
      const auto is_near = [&](Point point) {
        return max_norm(point - square.centre) < square.half_width + length;
      };
      Vector errors = correction.field(own, 0);
      // Only a point source's own scattered field, which is infinite, may excuse an error.
      if (square.half_width < length && std::any_of(points.begin(), points.end(), is_near))
        errors *= std::min(1.0, size / peak(scattered(own)));
      // A weight is itself a wide margin on the average of an error that stays in its leaf.
      const double weight = mesh_.error_weights[leaf];
      const double factor =
          weight < 1 ? weight / correction.gains(leaf - fine.leaves().first, 0) : tuning::estimate_margin;
      error.largest = std::max(error.largest, factor * peak(errors));
      error.local.push_back(factor * peak(beyond_grid(own)));
      integrals.push_back({weights(own).sum(), weights(own).dot(errors)});
    }
    // One that has spread over a thin part of the medium keeps its size in the average.
    error.largest =
        std::max(fine.comm.max(error.largest),
                 tuning::estimate_margin * largest_average(fine.comm.concatenate(integrals), length));
    return error;
  }

 private:
  struct Integral {
    double area = 0;
    Complex value;
  };

  RealMatrix gains(RealMatrix measured, const Check& check) const {
    // Direct data err mostly in their coarse space, which the finer nodes see whole.
    if (check.is_direct) return measured.setOnes();
    const auto of_cut = [&](double mixing) {
      return tuning::cut_leaf_gain(mesh_.grid->basis.order(), mixing);
    };
    if (!has_jumps_ && range_.is_indefinite) return of_cut(range_.mixing) * measured;
    if (!has_jumps_) return mesh_.coefficients.mixing.unaryExpr(of_cut).asDiagonal() * measured;
    // The degrees of a jump fall no faster for being averaged, although its error does. So where leaves have
    // been made small for one, the measured rate is only trusted for data, which show nothing but its slowest
    // part.
    if (check.wants_fields) measured.setOnes();
    return measured.cwiseMax(tuning::jump_gain * of_cut(range_.mixing));
  }

  /// Over the boxes of about this half-width, from the integrals over all leaves.
  double largest_average(const std::vector<Integral>& integrals, double length) const {
    const tree::Quadtree& tree = *mesh_.grid->tree;
    double largest = 0;
    for (const tree::Box& box : tree.boxes()) {
      const double half_width = tree.half_width(box.id.level);
      if (half_width > length || half_width <= length / 2) continue;
      Integral sum;
      for (int leaf = box.first_leaf; leaf < box.end_leaf; ++leaf)
        sum = {sum.area + integrals[leaf].area, sum.value + integrals[leaf].value};
      largest = std::max(largest, std::abs(sum.value) / std::max(sum.area, half_width * half_width));
    }
    return largest;
  }

  void solve_at_finer_nodes(const Estimator& estimator, const Iteration& iteration, const Check& check,
                            Correction& result) const {
    const grid::Grid& fine = estimator.fine_grid();
    const auto precondition = [&](Matrix residuals) {
      Matrix held(mesh_.grid->local_size(), residuals.cols());
      for (Index j = 0; j < held.cols(); ++j)
        held.col(j) = grid::resample_density(fine.basis, mesh_.grid->basis, residuals.col(j));
      held = iteration.preconditioned(held) - held;
      for (Index j = 0; j < held.cols(); ++j) residuals.col(j) += estimator.refined(held.col(j));
      return residuals;
    };
    const double smallest = iteration.smallest_singular_value();
    // A large a magnifies the residual, and not the correction.
    double goal = range_.is_indefinite ? tuning::indefinite_residual
                  : has_jumps_
                      ? tuning::jump_residual(std::min(smallest, 1 / range_.most))
                      : std::min(check.most_residual, tuning::rough_residual(smallest)) / range_.most;

    // The residual's norm is mostly charges on small leaves, which hardly radiate. So a solve may end with a
    // smooth remainder whose field is as large as the correction's, and must then go on.
    const Handle<Mat> matrix = petsc::make_shell(estimator.equation().matrix(estimator.fine_kernel()));
    const Matrix given = result.density;
    Matrix remainder = given;
    result.density.setZero();
    for (int round = 0; round < tuning::most_rounds; ++round) {
      std::tie(remainder, result.converged) = iteration.rough_solve(matrix, precondition, remainder, goal);
      result.density += remainder;
      result.field = estimator.potential(result.density);
      // A metal's preconditioner is too poor to measure that remainder.
      if (!result.converged || range_.is_indefinite) return;
      remainder = given - result.density + estimator.equation().density(result.field);
      const Matrix step = precondition(remainder);
      if (!has_jumps_) {
        // Data feel little but the smooth part of the remainder, and a last step takes that away.
        result.density += step;
        if (check.wants_fields) result.field += estimator.potential(step);
        return;
      }
      const double left = estimator.norm(estimator.potential(step));
      const double size = std::max(estimator.norm(result.field), result.harmless);
      const double allowed = tuning::unsolved_share(smallest) * size;
      if (left <= allowed) return;
      // That stands only if this was the last round.
      result.converged = left <= tuning::most_unsolved_share * size;
      goal = tuning::refinement_aim * std::max(allowed / left, tuning::unsolved_share(1));
    }
  }

  const grid::Discretisation& mesh_;
  grid::FluxRange range_;
  bool has_jumps_;  ///< Whether any leaves have been made small for a singularity.
};

}  // namespace

std::unique_ptr<Formulation> flux_form(const grid::Discretisation& mesh) {
  return std::make_unique<FluxForm>(mesh, mesh.coefficients.flux_range(mesh.grid->comm));
}

}  // namespace dafmm::equation
