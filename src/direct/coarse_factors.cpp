#include "direct/coarse_factors.hpp"

#include "coarse/cells.hpp"
#include "coarse/leaf_remainder.hpp"
#include "direct/direct_data.hpp"
#include "direct/direct_fields.hpp"
#include "numerics/error.hpp"
#include "tuning/data.hpp"
#include "tuning/derivatives.hpp"
#include "tuning/direct.hpp"
#include "tuning/flux.hpp"
#include "tuning/shares.hpp"

namespace dafmm::direct {
namespace {

/// Brings the principal values of a within the range that a preconditioner serves. Where they are lowered, b
/// follows, which keeps the wavelength.
void moderate(const grid::Grid& grid, grid::Strength& strength) {
  const auto clamped = [](Complex a) {
    return a * std::clamp(std::abs(a), tuning::least_preconditioned, tuning::most_preconditioned) /
           std::abs(a);
  };
  const RealVector areas = grid.weights();
  std::shared_ptr<Matrix> changed;
  for (Index k = 0; k < areas.size(); ++k) {
    const Eigen::RowVector3cd own = -strength.flux.factor * strength.flux.tensor->row(k);
    const Complex mean = 1.0 + (own[0] + own[2]) / 2.0;
    const Complex half = (own[0] - own[2]) / 2.0;
    const Complex square = half * half + own[1] * own[1];
    const Complex radius = square == 0.0 ? 0 : std::sqrt(square);
    const auto [least, most] = std::minmax({std::norm(mean + radius), std::norm(mean - radius)});
    if (least == 0 ||
        (std::sqrt(least) >= tuning::least_preconditioned && std::sqrt(most) <= tuning::most_preconditioned))
      continue;
    if (!changed) changed = std::make_shared<Matrix>(*strength.flux.tensor);
    const Complex middle = (clamped(mean + radius) + clamped(mean - radius)) / 2.0 - 1.0;
    const Complex shrink =
        radius == 0.0 ? 0 : (clamped(mean + radius) - clamped(mean - radius)) / (2.0 * radius);
    changed->row(k) = Eigen::RowVector3cd(middle + shrink * half, shrink * own[1], middle - shrink * half) /
                      -strength.flux.factor;
    const Complex background = grid.kappa.squared() * areas[k];
    strength.scale[k] =
        (strength.scale[k] + background) * std::min(1.0, tuning::most_preconditioned / std::sqrt(most)) -
        background;
  }
  if (changed) strength.flux.tensor = changed;
}

grid::Strength strength_of(const kernel::Operator& matrix) {
  const Complex factor = -1.0 / matrix.shift;
  grid::Strength strength{matrix.row_scale * factor, {matrix.flux.tensor, matrix.flux.factor * factor}};
  if (strength.flux) moderate(*matrix.kernel->grid(), strength);
  return strength;
}

/// With k the strength, P the coarse modes' values and R their moments, this inverts I - k P Vc R:
///   I + k P Vc (I - R k P Vc)^-1 R.
template <class Scalar>
class CoarseFactors final : public Factors {
 public:
  CoarseFactors(const kernel::Operator& matrix, coarse::Cells cells, const CoarseOptions& options,
                std::shared_ptr<const CoarseSolver<Scalar>> solver = nullptr)
      : grid_(matrix.kernel->grid()),
        shift_(matrix.shift),
        strength_(strength_of(matrix)),
        weights_(grid_->charges().cast<Complex>()),
        options_(options),
        space_(grid_, std::move(cells)),
        solver_(solver ? std::move(solver)
                       : std::make_shared<CoarseSolver<Scalar>>(grid_, space_, strength_, options)) {
    if (!strength_.flux &&
        (options.serves_data || tuning::space_tolerance(options.top.tolerance) < tuning::remainder_tolerance))
      remainder_.emplace(*grid_, space_);
    statistics = solver_->statistics();
    description = text("coarse grid, ", options.top.single_precision ? "single" : "double", " precision, ",
                       options.top.max_terms > 0 ? text("rank ", options.top.max_terms, ", ") : "",
                       "tolerance ", options.top.tolerance);
  }

  Matrix data(std::span<const fields::Source> sources,
              std::span<const fields::Source> receivers) const override {
    if (!options_.serves_data) return {};
    return direct_data(problem(), sources, receivers);
  }

  fields::FieldSet total_fields(std::span<const fields::Source> sources) const override {
    if constexpr (std::is_same_v<Scalar, SingleComplex>) {
      if (options_.field_modes > 0)
        return direct_fields(problem(), sources, tuning::top_coupling_share * options_.top.tolerance);
    }
    return {};
  }

  std::unique_ptr<Factors> on_finer_grid(const kernel::Operator& matrix) const override {
    std::optional<coarse::Cells> cells = coarse::same_cells(*grid_, space_, *matrix.kernel->grid());
    if (!cells) return nullptr;
    auto kept = std::make_unique<CoarseFactors>(matrix, std::move(*cells), options_, solver_);
    kept->description += ", kept from the last grid";
    return kept;
  }

  void apply(MatrixView values, bool transpose) const override {
    strength_.flux ? correct_with_flux(values, transpose) : correct(values, transpose);
    if (shift_ != 1.0) values *= 1.0 / shift_;
  }

 private:
  void correct(MatrixView values, bool transpose) const {
    if (remainder_ && transpose) remainder_->add_to(values, strength_.scale, true);
    Matrix coarse = space_.moments(transpose ? strength_.scale : weights_, values);
    solver_->solve(coarse, transpose);
    space_.add_values(coarse, transpose ? weights_ : strength_.scale, values);
    if (remainder_ && !transpose) remainder_->add_to(values, strength_.scale, false);
  }

  void correct_with_flux(MatrixView values, bool transpose) const {
    Matrix coarse = transpose ? space_.moments(weights_, strength_.times(grid_->basis, values))
                              : space_.moments(weights_, values);
    solver_->solve(coarse, transpose);
    Matrix fields = Matrix::Zero(values.rows(), values.cols());
    space_.add_values(coarse, weights_, fields);
    values += transpose ? fields : strength_.times(grid_->basis, fields);
  }

  DataProblem<Scalar> problem() const {
    return {*grid_, strength_, space_, *solver_, tuning::entry_share * options_.top.tolerance};
  }

  std::shared_ptr<const grid::Grid> grid_;
  Complex shift_;
  grid::Strength strength_;
  Vector weights_;
  CoarseOptions options_;
  CoarseSpace space_;
  std::shared_ptr<const CoarseSolver<Scalar>> solver_;
  std::optional<coarse::LeafRemainder> remainder_;
};

/// The most phase, in radians, that the contrast adds to a wave along a row or column of the domain.
double phase_shift(const grid::Grid& grid, const RealVector& strength) {
  constexpr int strip_level = 6;
  constexpr int strips = 1 << strip_level;
  const RealVector weighted = strength.cwiseProduct(grid.weights());
  Eigen::ArrayXd masses = Eigen::ArrayXd::Zero(2 * strips);
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf) {
    const tree::BoxId id = grid.tree->leaf_id(leaf);
    const tree::BoxId box = id.ancestor(std::min(id.level, strip_level));
    const int span = 1 << (strip_level - box.level);
    const double share = weighted.segment(grid.offset(leaf), grid.basis.size()).sum() / span;
    masses.segment(box.x * span, span) += share;
    masses.segment(strips + box.y * span, span) += share;
  }
  grid.comm.reduce_in_place(masses.data(), masses.size());
  return masses.maxCoeff() / (2 * grid.tree->half_width(strip_level)) / (2 * grid.kappa);
}

bool is_weak(const kernel::Operator& matrix, Index solves) {
  const grid::Grid& grid = *matrix.kernel->grid();
  const RealVector strength = matrix.row_scale.cwiseAbs2().cwiseSqrt() / std::abs(matrix.shift);
  const double contrast =
      grid.comm.max(strength.size() > 0 ? strength.maxCoeff() : 0.0) / (grid.kappa * grid.kappa);
  if (contrast > tuning::weak_contrast) return false;
  const double saved = solves * tuning::saved_products(phase_shift(grid, strength),
                                                       -std::log10(matrix.kernel->options().tolerance));
  const Vector sizes = strength.cast<Complex>() / (grid.kappa * grid.kappa);
  return saved * matrix.kernel->product().statistics().flops <=
         tuning::preconditioner_work(expected_modes(grid, sizes, 0));
}

/// Of the cells and channels. Direct fields with a flux meet what those lack at first order.
double space_tolerance(const grid::Strength& strength, double data, bool serves_fields) {
  return (serves_fields && strength.flux ? tuning::flux_field_share : 1) * data;
}

class NoFactors final : public Factors {
 public:
  explicit NoFactors(Complex shift) : shift_(shift) {
    description = "not factored, since the medium is too weak to repay it";
  }
  void apply(MatrixView values, bool) const override { values *= 1.0 / shift_; }

 private:
  Complex shift_;
};

}  // namespace

CoarseOptions solver_options(const grid::Grid& grid, const grid::Strength& strength,
                             const FactorOptions& options, bool serves_fields) {
  const double radians = grid.kappa * grid.tree->root().half_width;
  const double tolerance = options.tolerance.value_or(
      tuning::coarse_tolerance(options.solves) * (strength.flux ? 1 : tuning::large_medium_slack(radians)));
  CoarseOptions settings{{.tolerance = tolerance,
                          .max_terms = options.max_terms.value_or(0),
                          .leaf_size = options.leaf_size.value_or(hodlr::Options().leaf_size),
                          .single_precision = true},
                         tolerance,
                         options.data_tolerance.has_value()};
  // With a flux the unknowns are charges.
  const Vector contrast =
      (grid.unit_density().array() > 0)
          .select(strength.scale.cwiseQuotient(grid.unit_density()) / (grid.kappa * grid.kappa), 0);
  if (!options.data_tolerance) {
    settings.keeps_short = tolerance >= tuning::tightest_short_factors && !strength.flux &&
                           grid.largest(contrast) <= tuning::strongest_short_contrast;
    return settings;
  }
  const double data = *options.data_tolerance;
  settings.top.single_precision = options.is_single();
  const double strongest = serves_fields ? grid.largest(contrast) : 0;
  if (!options.tolerance) {
    const double slowest = grid.comm.max(contrast.size() > 0 ? contrast.real().maxCoeff() : 0.0);
    settings.top.tolerance = tuning::data_hodlr_tolerance(data) / tuning::field_hodlr_gain(strongest);
    settings.channel_tolerance = tuning::data_channel_tolerance(data, slowest);
  }
  if (serves_fields) {
    settings.field_modes = coarse::wave_modes(grid, tuning::incoming_wave_share * data);
    settings.channel_tolerance =
        std::min(settings.channel_tolerance, tuning::field_channel_tolerance(data, strongest));
  }
  if (options.tolerance || !strength.flux) return settings;
  settings.top.tolerance *= tuning::flux_hodlr_share;
  settings.flux_tolerance = space_tolerance(strength, data, serves_fields);
  return settings;
}

std::unique_ptr<Factors> coarse_factors(const kernel::Operator& matrix, const FactorOptions& options) {
  const bool left_to_us = !options.data_tolerance && !options.tolerance && !options.max_terms &&
                          options.grid == FactorOptions::Grid::automatic;
  if (left_to_us && !matrix.flux && is_weak(matrix, options.solves))
    return std::make_unique<NoFactors>(matrix.shift);
  const grid::Grid& grid = *matrix.kernel->grid();
  const std::optional<double> data = options.data_tolerance;
  const grid::Strength strength = strength_of(matrix);
  const bool serves_fields = data && options.serves_fields;
  const CoarseOptions settings = solver_options(grid, strength, options, serves_fields);
  const double tolerance = options.tolerance.value_or(tuning::coarse_tolerance(options.solves));
  coarse::Cells cells =
      data
          ? coarse::data_cells(grid, strength, space_tolerance(strength, *data, serves_fields), serves_fields)
          : coarse::wave_cells(grid, strength, tuning::phase_error(tolerance));
  if (settings.top.single_precision)
    return std::make_unique<CoarseFactors<SingleComplex>>(matrix, std::move(cells), settings);
  return std::make_unique<CoarseFactors<Complex>>(matrix, std::move(cells), settings);
}

}  // namespace dafmm::direct
