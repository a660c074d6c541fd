
#include "direct/coarse_solver.hpp"
#include "direct/inverse.hpp"
#include "direct/leaf_remainder.hpp"
#include "numerics/error.hpp"
#include "tuning/direct.hpp"

namespace dafmm::direct {
namespace {

/// With k = kappa^2 q, P the coarse modes' values and R their moments, this inverts I - k P Vc R:
///   I + k P Vc (I - R k P Vc)^-1 R.
class CoarseInverse final : public Inverse {
 public:
  CoarseInverse(const kernel::Operator& matrix, const InverseOptions& options, double tolerance)
      : grid_(matrix.kernel->grid()),
        shift_(matrix.shift),
        strength_(matrix.row_scale * (-1.0 / shift_)),
        weights_(grid_->weights().cast<Complex>()),
        space_(grid_, strength_, tuning::phase_error(tolerance)),
        solver_(grid_, space_, strength_,
                {.tolerance = tolerance,
                 .max_terms = options.max_terms.value_or(0),
                 .leaf_size = options.leaf_size.value_or(hodlr::Options().leaf_size),
                 .single_precision = true}) {
    if (tuning::space_tolerance(tolerance) < tuning::remainder_tolerance) remainder_.emplace(*grid_, space_);
    statistics = solver_.statistics();
    description =
        text("coarse grid, single precision, ",
             options.max_terms ? text("rank ", *options.max_terms, ", ") : "", "tolerance ", tolerance);
  }

  void apply(MatrixView values, bool transpose) const override {
    if (remainder_ && transpose) remainder_->add_to(values, strength_, true);
    Matrix coarse = space_.moments(transpose ? strength_ : weights_, values);
    solver_.solve(coarse, transpose);
    space_.add_values(coarse, transpose ? weights_ : strength_, values);
    if (remainder_ && !transpose) remainder_->add_to(values, strength_, false);
    if (shift_ != 1.0) values *= 1.0 / shift_;
  }

 private:
  std::shared_ptr<const grid::Grid> grid_;
  Complex shift_;
  Vector strength_;
  Vector weights_;
  CoarseSpace space_;
  CoarseSolver solver_;
  std::optional<LeafRemainder> remainder_;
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
  return contrast <= tuning::weak_contrast && phase_shift(grid, strength) <= tuning::weak_phase(solves);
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
  const bool left_to_us =
      !options.tolerance && !options.max_terms && options.grid == InverseOptions::Grid::automatic;
  if (left_to_us && is_weak(matrix, options.solves)) return std::make_unique<ShiftInverse>(matrix.shift);
  return std::make_unique<CoarseInverse>(
      matrix, options, options.tolerance.value_or(tuning::coarse_tolerance(options.solves)));
}

}  // namespace dafmm::direct
