#include "direct/factors.hpp"

#include "numerics/error.hpp"
#include "parallel/petsc.hpp"
#include "tuning/data.hpp"
#include "tuning/direct.hpp"

namespace dafmm::direct {
namespace {

bool wants_coarse(const kernel::Operator& matrix, const FactorOptions& options) {
  const auto grid = matrix.kernel->grid();
  // The paper's basis is too far from a Galerkin method for a coarse Galerkin matrix to stand in for it.
  const bool possible = grid && matrix.shift != 0.0 && grid->basis.kind() == grid::BasisKind::legendre;
  if (options.grid == FactorOptions::Grid::coarse && !possible) {
    throw InputError("-pc_hodlr_grid coarse needs the Lippmann-Schwinger operator in the Legendre basis");
  }
  if (options.grid != FactorOptions::Grid::automatic) return options.grid == FactorOptions::Grid::coarse;
  // Without entries, whatever is asked for goes to the coarse factors.
  if (possible && !kernel::has_entries(*grid)) return true;
  return possible && !options.max_terms &&
         (options.data_tolerance || options.tolerance.value_or(1) > tuning::direct_tolerance);
}

/// Collective. At a tight tolerance a box has far more channels than its wave needs, as many as the finest
/// leaves of the grid allow. So the cost goes by the tree. The boxes of the second level stand for HODLR.
double sum_over_boxes(const grid::Grid& grid, const Vector& contrast, double tolerance,
                      double (*cost)(double channels)) {
  const tree::Quadtree& tree = *grid.tree;
  const double strongest = grid.largest(contrast);
  const double slowest = grid.comm.max(contrast.size() > 0 ? contrast.real().maxCoeff() : 0.0);
  const double wave = grid.kappa * grid.kappa;
  double sum = 0;
  for (const tree::Box& box : tree.boxes()) {
    if (box.id.level < std::min(2, tree.depth() - 1)) continue;
    const double half_width = tree.half_width(box.id.level + 1);
    const double strength = std::max(wave * std::max(strongest, tuning::least_contrast),
                                     std::pow(tuning::least_radians / half_width, 2));
    // See expected_channels() in cluster_plan.cpp.
    const double frequency =
        std::sqrt(wave + 0.25 * strength / tuning::data_channel_tolerance(tolerance, slowest));
    const double channels = std::min(8 * half_width * frequency / pi,
                                     std::ldexp(4.0 * grid.basis.order(), tree.depth() - box.id.level - 1));
    sum += cost(channels * std::count_if(box.children.begin(), box.children.end(),
                                         [](int child) { return child >= 0; }));
  }
  return sum;
}

}  // namespace

bool FactorOptions::is_single() const {
  return data_tolerance.value_or(1) >= tuning::tightest_single_factors;
}

bool Factors::serve(FactorOptions wanted) const {
  const Index solves = std::exchange(wanted.solves, options.solves);
  const bool outgrown = !wanted.tolerance && !wanted.max_terms && !wanted.data_tolerance &&
                        solves >= tuning::refactor_growth * options.solves &&
                        tuning::coarse_tolerance(solves) < tuning::coarse_tolerance(options.solves);
  return wanted == options && !outgrown;
}

std::shared_ptr<const Factors> factor(const kernel::Operator& matrix, const FactorOptions& options,
                                      std::shared_ptr<const Factors> coarser) {
  const LoggedEvent event("HODLRSetUp");
  std::unique_ptr<Factors> made =
      coarser && coarser->serve(options) ? coarser->on_finer_grid(matrix) : nullptr;
  const FactorOptions made_for = made ? coarser->options : options;
  coarser.reset();
  if (!made) made = curve_factors(matrix, options);
  if (!made) made = (wants_coarse(matrix, options) ? coarse_factors : full_factors)(matrix, options);
  made->options = made_for;
  return made;
}

double expected_modes(const grid::Grid& grid, const Vector& contrast, double least_contrast) {
  const Eigen::ArrayXd strong =
      (contrast.array().abs2() > least_contrast * std::abs(least_contrast)).select(grid.weights().array(), 0);
  return tuning::modes_per_square_radian * grid.kappa * grid.kappa *
         grid.comm.sum((strong * (contrast.array() + 1).real().max(1)).sum());
}

double expected_data_work(const grid::Grid& grid, const Vector& contrast, const FactorOptions& options) {
  if (!options.is_single())
    return sum_over_boxes(grid, contrast, *options.data_tolerance, tuning::double_box_work);
  return tuning::direct_data_work(expected_modes(grid, contrast, options.serves_fields ? -1 : 0));
}

double expected_bytes(const grid::Grid& grid, const Vector& contrast, const FactorOptions& options) {
  if (!options.is_single())
    return sum_over_boxes(grid, contrast, *options.data_tolerance, tuning::double_box_bytes);
  if (options.data_tolerance)
    return tuning::data_bytes_per_mode_power *
           std::pow(expected_modes(grid, contrast, options.serves_fields ? -1 : 0), 1.5);
  const auto unknowns = static_cast<double>(grid.size());
  if (options.max_terms) return tuning::fixed_terms_bytes(unknowns, *options.max_terms);
  if (options.tolerance.value_or(1) <= tuning::direct_tolerance)
    return tuning::full_factor_bytes(unknowns, *options.tolerance);
  return tuning::preconditioner_bytes(expected_modes(grid, contrast, tuning::weak_contrast));
}

}  // namespace dafmm::direct
