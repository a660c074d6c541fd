#include "solve/survey.hpp"

#include "dense/product.hpp"
#include "fields/near_pairs.hpp"
#include "grid/parameters.hpp"
#include "grid/resample.hpp"
#include "numerics/random.hpp"
#include "tuning/data.hpp"
#include "tuning/derivatives.hpp"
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
  fields::add_near_pairs(*system.grid(), system.equation().strength(), sources_, receivers_, accuracy_,
                         mixtures, data);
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

fields::Coupling Survey::fine_coupling() const {
  const grid::Grid& fine = model_.estimator().fine_grid();
  return {fine.tree, fine.kappa, std::max(tuning::coupling_share * accuracy_, volume::full_accuracy)};
}

Survey::Estimate Survey::check(const Matrix& data, Matrix densities, std::optional<double> size,
                               bool direct) const {
  const Estimator& estimator = model_.estimator();
  const grid::Grid& grid = *model_.system()->grid();
  const grid::Grid& fine = estimator.fine_grid();
  fields::Coupling coupling = fine_coupling();
  // Each column turns from a mixture's incident field into its better density.
  Matrix better = coupling.incident(fine, sources_, mixtures_);
  for (Index j = 0; j < better.cols(); ++j) {
    const Estimator::Residual parts = estimator.residual(better.col(j), densities.col(j));
    better.col(j) = parts.refined + parts.missed;
    densities.col(j) = parts.held;
  }
  const auto [corrections, converged] = model_.krylov().rough_solve(densities, tuning::data_check_residual);
  for (Index j = 0; j < better.cols(); ++j)
    better.col(j) += grid::resample(grid.basis, fine.basis, corrections.col(j));
  Matrix errors = coupling.measure(fine, receivers_, better);
  fields::add_near_pairs(fine, estimator.equation().strength(), sources_, receivers_, accuracy_, &mixtures_,
                         errors);
  errors -= data;

  const double norm = errors.stableNorm();
  const bool mixed = norm > 0 && mixtures_.rows() > mixtures_.cols();
  const double missed =
      tuning::saturation_margin(direct) * (mixed ? tuning::probe_margin(spread_of(errors)) : 1) * norm +
      dropped_data();
  const double error =
      missed == 0 ? 0 : missed / size.value_or(data.stableNorm()) + estimator.rounding_error();
  return {std::isnan(error) ? HUGE_VAL : error, converged};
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
  Matrix densities = system.equation().density(fields);
  for (const int j : {0, 1}) {
    const Estimator::Residual parts = estimator.residual(better.col(j), densities.col(j));
    better.col(j) += parts.scattered + parts.of_missed;
    densities.col(j) = parts.held;
  }
  const auto [corrections, converged] = model_.krylov().rough_solve(densities, tuning::data_check_residual);
  const Matrix changes = system.potential(corrections);
  for (const int j : {0, 1}) better.col(j) += grid::resample(grid.basis, fine.basis, changes.col(j));

  const auto row = [&](const grid::Grid& on, const Matrix& two) {
    Vector products = two.col(0).cwiseProduct(two.col(1)).cwiseProduct(on.weights());
    fields::add_near_pair_products(
        on, [&](Index r, Index s) { return weights[1](r) * weights[0](s); }, sources_, receivers_, accuracy_,
        products);
    return grid::nodes_to_parameters(on, *model_.medium(), products);
  };
  const Matrix truth = row(fine, better);
  const double missed = (row(grid, fields) - truth).stableNorm();
  const double error =
      missed == 0 ? 0 : tuning::derivative_margin * missed / truth.stableNorm() + estimator.rounding_error();
  return {std::isnan(error) ? HUGE_VAL : error, converged};
}

}  // namespace dafmm::solve
