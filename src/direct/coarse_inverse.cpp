
#include "coarse/cells.hpp"
#include "coarse/leaf_remainder.hpp"
#include "direct/coarse_solver.hpp"
#include "direct/direct_data.hpp"
#include "direct/direct_fields.hpp"
#include "direct/inverse.hpp"
#include "numerics/error.hpp"
#include "tuning/data.hpp"
#include "tuning/derivatives.hpp"
#include "tuning/direct.hpp"
#include "tuning/shares.hpp"

namespace dafmm::direct {
namespace {

Vector strength_of(const kernel::Operator& matrix) { return matrix.row_scale * (-1.0 / matrix.shift); }

/// With k = kappa^2 q, P the coarse modes' values and R their moments, this inverts I - k P Vc R:
///   I + k P Vc (I - R k P Vc)^-1 R.
class CoarseInverse final : public Inverse {
 public:
  CoarseInverse(const kernel::Operator& matrix, coarse::Cells cells, const CoarseSolver::Options& options,
                std::shared_ptr<const CoarseSolver> solver = nullptr)
      : grid_(matrix.kernel->grid()),
        shift_(matrix.shift),
        strength_(strength_of(matrix)),
        weights_(grid_->weights().cast<Complex>()),
        options_(options),
        space_(grid_, std::move(cells)),
        solver_(solver ? std::move(solver)
                       : std::make_shared<CoarseSolver>(grid_, space_, strength_, options)) {
    if (options.serves_data || tuning::space_tolerance(options.top.tolerance) < tuning::remainder_tolerance)
      remainder_.emplace(*grid_, space_);
    statistics = solver_->statistics();
    description = text("coarse grid, single precision, ",
                       options.top.max_terms > 0 ? text("rank ", options.top.max_terms, ", ") : "",
                       "tolerance ", options.top.tolerance);
  }

  Matrix data(std::span<const fields::Source> sources,
              std::span<const fields::Source> receivers) const override {
    if (!options_.serves_data) return {};
    return direct_data(problem(), sources, receivers);
  }

  fields::FieldSet total_fields(std::span<const fields::Source> sources) const override {
    if (options_.field_modes == 0) return {};
    return direct_fields(problem(), sources, tuning::top_coupling_share * options_.top.tolerance);
  }

  std::unique_ptr<Inverse> on_finer_grid(const kernel::Operator& matrix) const override {
    std::optional<coarse::Cells> cells = coarse::same_cells(*grid_, space_, *matrix.kernel->grid());
    if (!cells) return nullptr;
    auto kept = std::make_unique<CoarseInverse>(matrix, std::move(*cells), options_, solver_);
    kept->description += ", kept from the last grid";
    return kept;
  }

  void apply(MatrixView values, bool transpose) const override {
    if (remainder_ && transpose) remainder_->add_to(values, strength_, true);
    Matrix coarse = space_.moments(transpose ? strength_ : weights_, values);
    solver_->solve(coarse, transpose);
    space_.add_values(coarse, transpose ? weights_ : strength_, values);
    if (remainder_ && !transpose) remainder_->add_to(values, strength_, false);
    if (shift_ != 1.0) values *= 1.0 / shift_;
  }

 private:
  DataProblem problem() const {
    return {*grid_, strength_, space_, *solver_, tuning::entry_share * options_.top.tolerance};
  }

  std::shared_ptr<const grid::Grid> grid_;
  Complex shift_;
  Vector strength_;
  Vector weights_;
  CoarseSolver::Options options_;
  CoarseSpace space_;
  std::shared_ptr<const CoarseSolver> solver_;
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

class ShiftInverse final : public Inverse {
 public:
  explicit ShiftInverse(Complex shift) : shift_(shift) {
    description = "not factored, since the medium is too weak to repay it";
  }
  void apply(MatrixView values, bool) const override { values *= 1.0 / shift_; }

 private:
  Complex shift_;
};

}  // namespace

std::unique_ptr<Inverse> coarse_inverse(const kernel::Operator& matrix, const InverseOptions& options) {
  const bool left_to_us = !options.data_tolerance && !options.tolerance && !options.max_terms &&
                          options.grid == InverseOptions::Grid::automatic;
  if (left_to_us && is_weak(matrix, options.solves)) return std::make_unique<ShiftInverse>(matrix.shift);
  const grid::Grid& grid = *matrix.kernel->grid();
  const std::optional<double> data = options.data_tolerance;
  const bool serves_fields = data && options.serves_fields;
  const Vector strength = strength_of(matrix);
  const double strongest = serves_fields ? grid.largest(strength) / (grid.kappa * grid.kappa) : 0;
  const double tolerance = options.tolerance.value_or(data ? tuning::data_hodlr_tolerance(*data) /
                                                                 tuning::field_hodlr_gain(strongest)
                                                           : tuning::coarse_tolerance(options.solves));
  const double slowest =
      grid.comm.max(strength.size() > 0 ? strength.real().maxCoeff() : 0.0) / (grid.kappa * grid.kappa);
  CoarseSolver::Options settings{
      {.tolerance = tolerance,
       .max_terms = options.max_terms.value_or(0),
       .leaf_size = options.leaf_size.value_or(hodlr::Options().leaf_size),
       .single_precision = true},
      data && !options.tolerance ? tuning::data_channel_tolerance(*data, slowest) : tolerance,
      data.has_value()};
  if (serves_fields) {
    settings.field_modes = coarse::wave_modes(grid, tuning::incoming_wave_share * *data);
    settings.channel_tolerance =
        std::min(settings.channel_tolerance, tuning::field_channel_tolerance(*data, strongest));
  }
  coarse::Cells cells = data ? coarse::data_cells(grid, strength, *data, serves_fields)
                             : coarse::wave_cells(grid, strength, tuning::phase_error(tolerance));
  return std::make_unique<CoarseInverse>(matrix, std::move(cells), settings);
}

}  // namespace dafmm::direct
