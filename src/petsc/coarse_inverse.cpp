
#include "petsc/inverse.hpp"
#include "volume/coarse_solver.hpp"
#include "volume/leaf_remainder.hpp"

namespace dafmm::petsc {
namespace {

// Below this, the degrees that the coarse space lacks decide the iterations.
constexpr double tightest_tolerance = 0.017;
/// With k = kappa^2 q, P the coarse modes' values and R their moments, this inverts I - k P Vc R:
///   I + k P Vc (I - R k P Vc)^-1 R.
class CoarseInverse final : public Inverse {
 public:
  CoarseInverse(const ShellOperator& matrix, const PcOptions& options, double tolerance)
      : grid_(matrix.kernel->grid()),
        shift_(matrix.shift),
        potential_(matrix.row_scale * (-1.0 / shift_)),
        weights_(grid_->weights().cast<Complex>()),
        space_(grid_, potential_, volume::CoarseSolver::phase_error(tolerance)),
        solver_(grid_, space_, potential_,
                {.tolerance = tolerance,
                 .max_rank = options.rank.value_or(0),
                 .leaf_size = options.leaf_size.value_or(hodlr::Options().leaf_size),
                 .single_precision = true}) {
    // Only a tight factorisation leaves the degrees beyond the coarse space as the main error.
    if (volume::CoarseSolver::space_tolerance(tolerance) < 0.01) remainder_.emplace(*grid_, space_);
    statistics = solver_.statistics();
    description = text("coarse grid, single precision, ",
                       options.rank ? text("rank ", *options.rank, ", ") : "", "tolerance ", tolerance);
  }

  void apply(MatrixView values, bool transpose) const override {
    if (remainder_ && transpose) remainder_->add_to(values, potential_, true);
    Matrix coarse = space_.moments(transpose ? potential_ : weights_, values);
    solver_.solve(coarse, transpose);
    space_.add_values(coarse, transpose ? weights_ : potential_, values);
    if (remainder_ && !transpose) remainder_->add_to(values, potential_, false);
    if (shift_ != 1.0) values *= 1.0 / shift_;
  }

 private:
  std::shared_ptr<const volume::Grid> grid_;
  Complex shift_;
  Vector potential_;
  Vector weights_;
  volume::CoarseSpace space_;
  volume::CoarseSolver solver_;
  std::optional<volume::LeafRemainder> remainder_;
};

/// The most phase, in radians, that the contrast adds to a wave along a row or column of the domain.
double phase_shift(const volume::Grid& grid, const RealVector& potential) {
  constexpr int strip_level = 6;
  constexpr int strips = 1 << strip_level;
  const RealVector weighted = potential.cwiseProduct(grid.weights());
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

/// Without a preconditioner, a weak medium takes about two iterations per radian on top of those that any
/// solve takes. A factorisation costs as much as ten or twenty.
bool is_weak(const ShellOperator& matrix, Index solves) {
  const volume::Grid& grid = *matrix.kernel->grid();
  const RealVector potential = matrix.row_scale.cwiseAbs2().cwiseSqrt() / std::abs(matrix.shift);
  const double contrast =
      grid.comm.max(potential.size() > 0 ? potential.maxCoeff() : 0.0) / (grid.kappa * grid.kappa);
  return contrast <= 0.3 && phase_shift(grid, potential) <= 1 + 5.0 / solves;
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

std::unique_ptr<Inverse> coarse_inverse(const ShellOperator& matrix, const PcOptions& options) {
  const bool left_to_us = !options.tolerance && !options.rank && options.grid == PcOptions::Grid::automatic;
  if (left_to_us && is_weak(matrix, options.solves)) return std::make_unique<ShiftInverse>(matrix.shift);
  return std::make_unique<CoarseInverse>(
      matrix, options,
      options.tolerance.value_or(
          std::max(tightest_tolerance, volume::CoarseSolver::usual_tolerance / std::cbrt(options.solves))));
}

}  // namespace dafmm::petsc
