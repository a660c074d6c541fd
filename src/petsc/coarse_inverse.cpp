#include "numerics/lu.hpp"
#include "petsc/inverse.hpp"
#include "volume/coarse_entries.hpp"
#include "volume/leaf_remainder.hpp"

namespace dafmm::petsc {
namespace {

// Iteration counts are flat up to a tolerance of about 0.15, and then rise steeply. Below the tightest one
// the degrees that the coarse space lacks decide them.
constexpr double loosest_tolerance = 0.07;
constexpr double tightest_tolerance = 0.003;
// Small enough not to damp a wave, and large enough for J^-1 to keep digits in single precision.
constexpr double absorption = 1e-4;

/// With k = kappa^2 q, P the coarse modes' values and R their moments, this inverts I - k P Vc R exactly:
///   I + k P Vc (I - Q Vc)^-1 R,   where Q = R k P is block diagonal.
/// Each cell is scaled by s, the root of its Q's size, so that an absolute tolerance means the same
/// everywhere. With J = Q / s^2 and M = s Vc s, the matrix that is factored is the complex symmetric S = J^-1
/// - M, and
///   Vc (I - Q Vc)^-1 = (J^-1 S^-1 J^-1 - J^-1) / s^2.
class CoarseInverse final : public Inverse {
 public:
  CoarseInverse(const ShellOperator& matrix, const PcOptions& options, double tolerance)
      : grid_(matrix.kernel->grid()),
        shift_(matrix.shift),
        potential_(matrix.row_scale / -shift_),
        weights_(grid_->weights().cast<Complex>()),
        space_(grid_, potential_, std::min(2.0, 25 * tolerance) * tolerance) {
    // Only a tight factorisation leaves the degrees beyond the coarse space as the main error.
    if (tolerance < 0.01) remainder_.emplace(*grid_, space_);
    hodlr::Problem problem;
    problem.symmetric = true;
    std::vector<int> modes(grid_->tree->depth() + 1);
    std::unordered_map<int, std::size_t> cell_of_box;
    for (const volume::CoarseSpace::Cell& cell : space_.cells()) {
      cell_of_box[cell.box] = inverses_.size();
      add_cell(cell, problem);
      int& most = modes[grid_->tree->box(cell.box).id.level];
      most = std::max(most, cell.modes);
    }
    grid_->comm.reduce_in_place(modes.data(), modes.size(), MPI_MAX);

    const double radians = grid_->kappa * grid_->tree->root().half_width;
    volume::CoarseEntries entries(grid_, modes, std::max(1e-7, 0.3 * tolerance / (30 + radians)));
    // HODLR is given -S, whose off-diagonal blocks are M itself.
    problem.single_entries = [&](auto rows, auto columns, auto out) { entries.block(rows, columns, out); };
    problem.entries = [&](auto rows, auto columns, MatrixView out) {
      MatrixOf<SingleComplex> block(rows.size(), columns.size());
      entries.block(rows, columns, block);
      out = block.cast<Complex>();
      for (Index j = 0; j < out.cols(); ++j) {
        const auto cell = cell_of_box.find(columns[j].cell);
        for (Index i = 0; i < out.rows() && cell != cell_of_box.end(); ++i) {
          if (rows[i].cell == columns[j].cell)
            out(i, j) -= inverses_[cell->second](rows[i].member, columns[j].member);
        }
      }
    };

    // A cell is never split, so that only its own rank needs its J.
    hodlr::Options settings{
        .tolerance = tolerance, .max_rank = options.rank.value_or(0), .single_precision = true};
    settings.leaf_size = std::max(options.leaf_size.value_or(settings.leaf_size),
                                  *std::max_element(modes.begin(), modes.end()));
    factors_ = hodlr::factorise(grid_->comm, problem, settings);
    statistics = factors_->statistics();
    description = text("coarse grid, single precision, ",
                       options.rank ? text("rank ", *options.rank, ", ") : "", "tolerance ", tolerance);
  }

  void apply(MatrixView values, bool transpose) const override {
    if (remainder_ && transpose) remainder_->add_to(values, potential_, true);
    Matrix coarse = space_.moments(transpose ? potential_ : weights_, values);
    divide_by_cells(coarse);
    Matrix solved = coarse;
    multiply_by_inverses(solved);
    factors_->solve(solved, false);
    coarse = -(coarse + solved);
    multiply_by_inverses(coarse);
    divide_by_cells(coarse);
    space_.add_values(coarse, transpose ? weights_ : potential_, values);
    if (remainder_ && !transpose) remainder_->add_to(values, potential_, false);
    if (shift_ != 1.0) values *= 1.0 / shift_;
  }

 private:
  void add_cell(const volume::CoarseSpace::Cell& cell, hodlr::Problem& problem) {
    Matrix block = space_.multiplication(cell, potential_);
    const double size = block.colwise().stableNorm().maxCoeff() + std::numeric_limits<double>::min();
    // J is singular where q vanishes or changes sign. A trace of absorption makes it invertible.
    block /= size;
    block.diagonal().array() += Complex(0, absorption);
    const Matrix inverse = Lu(std::move(block)).solve(Matrix::Identity(cell.modes, cell.modes));
    inverses_.emplace_back((inverse + inverse.transpose()) / 2);
    scales_.push_back(std::sqrt(size));

    const tree::BoxId id = grid_->tree->box(cell.box).id;
    const Square square = tree::square_of(grid_->tree->root(), id);
    for (int mode = 0; mode < cell.modes; ++mode) {
      problem.sites.push_back({Index{cell.box} * 1024 + mode, square.centre, 2 * square.half_width,
                               scales_.back(), scales_.back(), cell.box, mode});
    }
    problem.cells.push_back({tree::morton_key(id), cell.modes});
  }

  void divide_by_cells(Matrix& coarse) const {
    for (std::size_t k = 0; k < scales_.size(); ++k)
      coarse.middleRows(space_.cells()[k].offset, inverses_[k].rows()) *= 1 / scales_[k];
  }

  void multiply_by_inverses(Matrix& coarse) const {
    Matrix product;
    for (std::size_t k = 0; k < inverses_.size(); ++k) {
      auto rows = coarse.middleRows(space_.cells()[k].offset, inverses_[k].rows());
      product.resize(rows.rows(), rows.cols());
      small_product(Form::plain, inverses_[k], rows, product);
      rows = product;
    }
  }

  std::shared_ptr<const volume::Grid> grid_;
  Complex shift_;
  Vector potential_;
  Vector weights_;
  volume::CoarseSpace space_;
  std::optional<volume::LeafRemainder> remainder_;
  std::vector<Matrix> inverses_;  ///< J^-1, by cell.
  std::vector<double> scales_;    ///< s, by cell.
  std::unique_ptr<hodlr::Factorisation> factors_;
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
      options.tolerance.value_or(std::max(tightest_tolerance, loosest_tolerance / options.solves)));
}

}  // namespace dafmm::petsc
