// Integrals of the Green's function against a leaf's shape functions, for targets in or near the leaf.
#pragma once

#include <span>

#include "grid/grid.hpp"

namespace dafmm::volume {

/// A leaf centred on the origin.
struct LeafShape {
  const grid::LeafBasis& basis;
  FreeSpace green;
  double half_width;

  double radians() const { return green.kappa * half_width; }
};

inline LeafShape leaf_shape(const grid::Grid& grid, int level) {
  return {grid.basis, grid.background.free_space(), grid.tree->half_width(level)};
}

/// Close to what double precision allows; the results are then good to about 1e-13 of the largest.
inline constexpr double full_accuracy = 1e-14;

/// Entry (i, j) is the potential of shape function j at targets[i], which is given in half-widths from the
/// centre and may lie anywhere. Targets that the square's symmetries map to each other are integrated once.
Matrix leaf_potentials(const LeafShape& leaf, std::span<const Point> targets,
                       double accuracy = full_accuracy);

/// The same, but as the field of charges in the leaf however loose the accuracy. It is fast if all targets
/// lie at least two half-widths from the centre, and so can share one rule.
Matrix distant_potentials(const LeafShape& leaf, std::span<const Point> targets, double accuracy);

}  // namespace dafmm::volume
