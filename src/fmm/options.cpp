#include "fmm/options.hpp"
#include "tuning/compression.hpp"

namespace dafmm::fmm {
namespace {

/// Whether boxes multiply, over the levels where the choice matters, more like those of a curve than of an
/// area.
bool is_curve(const tree::Quadtree& tree, Wavenumber kappa) {
  if (kappa * tree.root().half_width < tuning::least_radians_for_cones) return false;
  int level = 0;
  while (level < tree.coarsest_leaf_level() &&
         std::pow(kappa * tree.half_width(level), 2) > tuning::threshold_for_curves)
    ++level;
  if (level < 4) return false;
  const auto boxes = tree.boxes_per_level();
  return boxes[level] < 8.0 * boxes[level - 2];
}

}  // namespace

Part lower_part(const tree::Quadtree& tree, Wavenumber kappa, const Options& options) {
  // Pivots for each box know a kernel only by its entries. Leaves of many wavelengths might need no expansion
  // otherwise. If kappa is complex, neither part of G is smooth.
  const bool wide_leaves = kappa * tree.half_width(tree.coarsest_leaf_level()) > 30;
  return options.pivots == PivotKind::per_box || wide_leaves || !kappa.is_real() ? Part::whole : Part::real;
}

tree::Cones make_cones(const tree::Quadtree& tree, Wavenumber kappa, const Options& options) {
  return {tree, kappa,
          options.threshold.value_or(is_curve(tree, kappa) ? tuning::threshold_for_curves
                                                           : tuning::threshold_for_areas)};
}

}  // namespace dafmm::fmm
