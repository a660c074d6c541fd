#include "solve/survey.hpp"

#include "dense/product.hpp"
#include "grid/resample.hpp"
#include "numerics/random.hpp"
#include "tuning/data.hpp"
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

void add_mixed_pairs(const std::vector<fields::NearPair>& pairs, const Matrix& mixtures, Matrix& data) {
  for (const fields::NearPair& pair : pairs)
    data.row(pair.receiver) += pair.value * mixtures.row(pair.source);
}

/// From 0, if the columns are parallel, to 1, if they are orthogonal and of equal size.
double spread_of(const Matrix& errors) {
  const Matrix scaled = errors / errors.stableNorm();
  return (1 / Matrix(scaled.adjoint() * scaled).squaredNorm() - 1) / (errors.cols() - 1.0);
}

}  // namespace

Survey::Survey(Model& model, const fields::Sources& sources, const fields::Sources& receivers,
               double tolerance)
    : model_(model),
      sources_(sources),
      receivers_(receivers),
      accuracy_(std::max(tuning::coupling_share * tolerance, volume::full_accuracy)),
      mixtures_(random_mixtures(std::ssize(sources))),
      near_(fields::near_pairs(*model.system()->grid(), model.system()->equation().strength(), sources,
                               receivers, accuracy_)) {}

Matrix Survey::right_hand_sides(Index first, const Matrix& weights) const {
  const System& system = *model_.system();
  return system.equation().density(model_.coupling().incident(
      *system.grid(), std::span(sources_).subspan(first, weights.rows()), weights));
}

Matrix Survey::measure(const Matrix& densities) const {
  return model_.coupling().measure(*model_.system()->grid(), receivers_, densities);
}

void Survey::add_near_pairs(Matrix& data) const {
  for (const fields::NearPair& pair : near_) data(pair.receiver, pair.source) += pair.value;
}

Matrix Survey::mixed_data(const Matrix& densities) const {
  Matrix data = measure(densities);
  add_mixed_pairs(near_, mixtures_, data);
  return data;
}

Survey::Estimate Survey::check(const Matrix& data, Matrix densities, std::optional<double> size,
                               bool direct) const {
  const Estimator& estimator = model_.estimator();
  const grid::Grid& grid = *model_.system()->grid();
  const grid::Grid& fine = estimator.fine_grid();
  // Each column turns from a mixture's incident field into its better density.
  Matrix better = model_.coupling().incident(fine, sources_, mixtures_);
  for (Index j = 0; j < better.cols(); ++j) {
    const Estimator::Residual parts = estimator.residual(better.col(j), densities.col(j));
    better.col(j) = parts.refined + parts.missed;
    densities.col(j) = parts.held;
  }
  const auto [corrections, converged] = model_.krylov().rough_solve(densities, tuning::data_check_residual);
  for (Index j = 0; j < better.cols(); ++j)
    better.col(j) += grid::resample(grid.basis, fine.basis, corrections.col(j));
  Matrix errors = model_.coupling().measure(fine, receivers_, better);
  add_mixed_pairs(fields::near_pairs(fine, estimator.equation().strength(), sources_, receivers_, accuracy_),
                  mixtures_, errors);
  errors -= data;

  const double norm = errors.stableNorm();
  if (norm == 0) return {0, converged};
  const double margin = tuning::saturation_margin(direct) *
                        (mixtures_.rows() > mixtures_.cols() ? tuning::probe_margin(spread_of(errors)) : 1);
  const double error = margin * norm / size.value_or(data.stableNorm()) + estimator.unseen_error();
  return {std::isnan(error) ? HUGE_VAL : error, converged};
}

}  // namespace dafmm::solve
