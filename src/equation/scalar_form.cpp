// The form without a flux, in which V damps whatever the grid misses.
#include "equation/estimator.hpp"
#include "grid/resample.hpp"
#include "tuning/data.hpp"
#include "tuning/solve.hpp"

namespace dafmm::equation {
namespace {

class ScalarForm final : public Formulation {
 public:
  ScalarForm(const grid::Discretisation& mesh, double gain)
      : Formulation({.product_share = 1 / gain, .check_residual = tuning::data_check_residual}),
        mesh_(mesh) {}

  double residual(double usual, double /*tolerance*/) const override {
    return std::max(std::min(usual, tuning::least_residual), usual * traits.product_share);
  }

  int restart(bool has_strong_factors) const override {
    return has_strong_factors ? tuning::quick_restart : tuning::restart;
  }

  /// The part of the residual that the grid cannot hold goes through the finer V. The rest, with what that
  /// part induces, is solved for on the grid, which brings in the amplification by resonances.
  void correct(const Estimator& estimator, const Iteration& iteration, const Check& check,
               Correction& result) const override {
    const grid::LeafBasis& basis = mesh_.grid->basis;
    const grid::Grid& fine = estimator.fine_grid();
    const fmm::Product::Roughly at_finer_nodes(estimator.fine_kernel()->product(), true);
    Matrix held(mesh_.grid->local_size(), result.density.cols());
    for (Index j = 0; j < held.cols(); ++j) {
      held.col(j) = grid::resample(fine.basis, basis, result.density.col(j));
      result.density.col(j) -= estimator.refined(held.col(j));
      scale_leaves(result.gains.col(j), result.density.col(j));
      result.field.col(j) = estimator.potential(result.density.col(j));
      held.col(j) += grid::resample(fine.basis, basis, estimator.equation().density(result.field.col(j)));
    }
    result.missed = result.density.col(0).reshaped(fine.basis.size(), fine.leaves().size()).colwise().norm();

    const double smallest = iteration.smallest_singular_value();
    const double goal = mesh_.has_edges && !check.is_direct ? tuning::rough_residual_with_edges(smallest)
                                                            : tuning::rough_residual(smallest);
    std::tie(held, result.converged) = iteration.rough_solve(held, std::min(check.most_residual, goal));
    const fmm::Product::Roughly on_grid(estimator.system().kernel()->product(), true);
    for (Index j = 0; j < held.cols(); ++j) {
      result.density.col(j) += estimator.refined(held.col(j));
      if (check.wants_fields)
        result.field.col(j) += grid::resample(basis, fine.basis, estimator.system().potential(held.col(j)));
    }
  }

  FieldError field_error(const Estimator& estimator, const Correction& correction,
                         const Vector& /*scattered*/, double /*size*/,
                         std::span<const Point> /*points*/) const override {
    const grid::Grid& fine = estimator.fine_grid();
    FieldError error{tuning::estimate_margin * fine.largest(correction.field), {}};
    for (int leaf = fine.leaves().first; leaf < fine.leaves().end; ++leaf) {
      const double damping = std::pow(fine.tree->leaf_square(leaf).half_width / mesh_.grid->basis.order(), 2);
      error.local.push_back(tuning::estimate_margin * damping *
                            correction.missed[leaf - fine.leaves().first] / fine.basis.order());
    }
    return error;
  }

 private:
  const grid::Discretisation& mesh_;
};

}  // namespace

std::unique_ptr<Formulation> scalar_form(const grid::Discretisation& mesh) {
  const grid::Grid& grid = *mesh.grid;
  const double contrast = std::min(1.0, grid.largest(mesh.coefficients.contrast));
  return std::make_unique<ScalarForm>(
      mesh, tuning::phase_gain(contrast * grid.kappa * grid.tree->root().half_width));
}

}  // namespace dafmm::equation
