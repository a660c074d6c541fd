#include "direct/flux_needs.hpp"

#include "coarse/space.hpp"
#include "grid/neighbours.hpp"
#include "tuning/flux.hpp"

namespace dafmm::direct {
namespace {

/// For each of this rank's leaves, from 0 to 1.
std::vector<double> flux_needs(const grid::Grid& grid, const grid::Flux& flux) {
  struct Summary {
    Complex mean;
    double square = 0;
    double roughness = 0;  ///< The mean square of what a quadratic lacks.
  };
  const RealVector weights = grid.basis.weights() / 4;
  const Matrix low =
      (weights.asDiagonal() * coarse::mode_values(grid.basis, coarse::modes_below(2.5))).cast<Complex>();
  std::vector<Summary> own;
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf) {
    const Vector values = flux.mean(grid.offset(leaf), grid.basis.size());
    const Matrix moments = product_of(Form::transposed, low, values);
    const double square = weights.dot(values.cwiseAbs2());
    own.push_back({moments(0), square, square - moments.squaredNorm()});
  }
  const std::vector<Summary> all = grid.comm.concatenate(own);
  std::vector<double> needs;
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf) {
    double variation = 0;
    for (const int other : grid::touching_leaves(*grid.tree, leaf)) {
      variation = std::max(variation, all[other].roughness + tuning::leaf_step_share *
                                                                 std::norm(all[other].mean - all[leaf].mean));
    }
    needs.push_back(std::min({1.0, variation / tuning::full_flux, all[leaf].square / tuning::full_flux}));
  }
  return needs;
}

}  // namespace

void tighten_for_flux(const grid::Grid& grid, const grid::Flux& flux, double channel_tolerance,
                      double data_tolerance, std::span<CellStrength> cells) {
  const std::vector<double> needs = flux_needs(grid, flux);
  const double most = channel_tolerance / tuning::flux_channel_tolerance(data_tolerance);
  for (CellStrength& cell : cells) {
    const tree::LeafRange leaves = grid.leaves().in(grid.tree->box(cell.box));
    for (int leaf = leaves.first; leaf < leaves.end; ++leaf)
      cell.tightness = std::max(cell.tightness, 1 + (most - 1) * needs[leaf - grid.leaves().first]);
  }
}

}  // namespace dafmm::direct
