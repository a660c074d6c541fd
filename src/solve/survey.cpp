#include "solve/survey.hpp"

#include "dense/product.hpp"
#include "fields/near_pairs.hpp"
#include "grid/parameters.hpp"
#include "grid/resample.hpp"
#include "numerics/random.hpp"
#include "tuning/data.hpp"
#include "tuning/derivatives.hpp"
#include "tuning/flux.hpp"
#include "tuning/solve.hpp"
#include "volume/quadrature.hpp"

namespace dafmm::solve {
namespace {

/// Scaled so that the norm of any matrix times them has that matrix's norm as its root mean square.
Matrix random_mixtures(Index sources) {
  if (sources <= tuning::data_probes) return Matrix::Identity(sources, sources);
  return Matrix::NullaryExpr(sources, tuning::data_probes, [](Index k, Index j) {
    return std::polar(1 / std::sqrt(tuning::data_probes), 2 * pi * uniform(11 + j, k));
  });
}

/// From 0, if the columns are parallel, to 1, if they are orthogonal and of equal size.
double spread_of(const Matrix& errors) {
  const Matrix scaled = errors / errors.stableNorm();
  return (1 / Matrix(scaled.adjoint() * scaled).squaredNorm() - 1) / (errors.cols() - 1.0);
}

}  // namespace

Survey::Survey(Model& model, const fields::Sources& sources, const fields::Sources& receivers)
    : model_(model),
      sources_(sources),
      receivers_(receivers),
      accuracy_(
          std::max(tuning::coupling_share * model.options().mat.product.tolerance, volume::full_accuracy)),
      coupling_(model.system()->grid()->tree, model.system()->grid()->kappa, accuracy_),
      mixtures_(random_mixtures(std::ssize(sources))) {}

Matrix Survey::incident(std::span<const fields::Source> sources, const Matrix& weights) const {
  return coupling_.incident(*model_.system()->grid(), sources, weights);
}

Matrix Survey::right_hand_sides(Index first, const Matrix& weights) const {
  return model_.system()->equation().density(
      incident(std::span(sources_).subspan(first, weights.rows()), weights));
}

Matrix Survey::measure(const Matrix& densities) const {
  return coupling_.measure(*model_.system()->grid(), receivers_, densities);
}

void Survey::add_near_pairs(Matrix& data, const Matrix* mixtures) const {
  const System& system = *model_.system();
  fields::add_near_pairs(*system.grid(), system.equation().mass(), sources_, receivers_, accuracy_, mixtures,
                         data);
}

Matrix Survey::mixed_data(const Matrix& densities) const {
  Matrix data = measure(densities);
  add_near_pairs(data, &mixtures_);
  return data;
}

double Survey::dropped_data() const {
  const grid::Grid& grid = *model_.system()->grid();
  const std::vector<grid::DroppedLeaf>& leaves = model_.system()->dropped();
  const auto norm = [&](const fields::Sources& list, const Square& square) {
    return RealVector(
               RealVector::NullaryExpr(std::ssize(list),
                                       [&](Index k) { return fields::size_in(list[k], grid.kappa, square); }))
        .stableNorm();
  };
  double sum = 0;
  grid.comm.together([&] {
    for (std::size_t k = grid.comm.rank(); k < leaves.size(); k += grid.comm.size())
      sum += leaves[k].mass * norm(sources_, leaves[k].square) * norm(receivers_, leaves[k].square);
  });
  return grid.comm.sum(sum);
}

double Survey::check_residual() const {
  return model_.material()->has_flux() ? tuning::smooth_check_residual : tuning::data_check_residual;
}

fields::Coupling Survey::fine_coupling() const {
  const grid::Grid& fine = model_.estimator().fine_grid();
  return {fine.tree, fine.kappa, std::max(tuning::coupling_share * accuracy_, volume::full_accuracy)};
}

Survey::Estimate Survey::check(const Matrix& data, const Matrix& densities, std::optional<double> size,
                               bool direct) const {
  const Estimator& estimator = model_.estimator();
  const grid::Grid& fine = estimator.fine_grid();
  fields::Coupling coupling = fine_coupling();
  Estimator::Correction better = estimator.correct(
      model_.krylov(), check_residual(), coupling.incident(fine, sources_, mixtures_), densities, false);
  for (Index j = 0; j < densities.cols(); ++j) better.density.col(j) += estimator.refined(densities.col(j));
  Matrix errors = coupling.measure(fine, receivers_, better.density);
  fields::add_near_pairs(fine, estimator.equation().mass(), sources_, receivers_, accuracy_, &mixtures_,
                         errors);
  errors -= data;

  const double norm = errors.stableNorm();
  const bool mixed = norm > 0 && mixtures_.rows() > mixtures_.cols();
  const System& system = *model_.system();
  // Direct data err mostly in their coarse space, which the finer grid sees whole.
  const double of_edges =
      direct ? 1 : tuning::first_order_margin(system.grid()->basis.order(), system.flux_range().mixing);
  const double margin =
      of_edges * tuning::saturation_margin(direct) * (mixed ? tuning::probe_margin(spread_of(errors)) : 1);
  const double missed = margin * norm + dropped_data();
  const double error =
      missed == 0 ? 0 : missed / size.value_or(data.stableNorm()) + estimator.rounding_error();
  return {std::isnan(error) ? HUGE_VAL : error, better.converged, std::move(better.shares)};
}

std::array<Matrix, 2> Survey::probes() const {
  const auto phases = [](Index count, int seed) -> Matrix {
    return Vector::NullaryExpr(count, [=](Index k) { return std::polar(1.0, 2 * pi * uniform(seed, k)); });
  };
  return {phases(std::ssize(sources_), 21), phases(std::ssize(receivers_), 22)};
}

Survey::Estimate Survey::check_fields(const Matrix& fields) const {
  const Estimator& estimator = model_.estimator();
  const System& system = *model_.system();
  const grid::Grid& grid = *system.grid();
  const grid::Grid& fine = estimator.fine_grid();
  const std::array<Matrix, 2> weights = probes();
  fields::Coupling coupling = fine_coupling();
  Matrix better(fine.local_size(), 2);
  better << coupling.incident(fine, sources_, weights[0]), coupling.incident(fine, receivers_, weights[1]);
  const Estimator::Correction correction =
      estimator.correct(model_.krylov(), check_residual(), better, system.equation().density(fields), true);
  better += correction.scattered + correction.field;

  const media::Material& material = *model_.material();
  double error = 0;
  for (const Parameter parameter : {Parameter::contrast, Parameter::density}) {
    const media::Medium* pixels = equation::pixels_of(material, parameter);
    if (pixels == nullptr) continue;
    const auto row = [&](const grid::Grid& on, const grid::Coefficients& coefficients, const Matrix& two) {
      const equation::Sensitivity sensitivity(on, coefficients, material, parameter);
      Vector products = Vector::Zero(on.local_size());
      fields::add_near_pair_products(
          on, [&](Index r, Index s) { return weights[1](r) * weights[0](s); }, sources_, receivers_,
          accuracy_, products);
      products = sensitivity.mass(products);
      sensitivity.add_products(two.col(0), two.col(1), products);
      return grid::nodes_to_parameters(on, *pixels, products);
    };
    const Matrix truth = row(fine, estimator.coefficients(), better);
    const double missed = (row(grid, system.coefficients(), fields) - truth).stableNorm();
    const double own =
        missed == 0 ? 0
                    : tuning::derivative_margin * missed / truth.stableNorm() + estimator.rounding_error();
    error = std::max(error, std::isnan(own) ? HUGE_VAL : own);
  }
  return {error, correction.converged, correction.shares};
}

}  // namespace dafmm::solve
