// Integrals of the Green's function against a leaf's shape functions, for targets in or near the leaf.
#pragma once

#include <span>

#include "grid/leaf_basis.hpp"
#include "parallel/communicator.hpp"

namespace dafmm::volume {

/// A leaf centred on the origin.
struct LeafShape {
  const grid::LeafBasis& basis;
  Wavenumber kappa;
  double half_width;
};

/// Close to what double precision allows; the results are then good to about 1e-13 of the largest.
inline constexpr double full_accuracy = 1e-14;

/// Entry (i, j) is the potential of shape function j at targets[i], which is given in half-widths from the
/// centre and may lie anywhere. Targets that the square's symmetries map to each other are integrated once.
Matrix leaf_potentials(const LeafShape& leaf, std::span<const Point> targets,
                       double accuracy = full_accuracy);

/// Collective. The same for several sets of targets, with the integrals that the ranks ask for pooled and
/// shared out among them. With real entries, the real parts.
template <class Entry>
std::vector<MatrixOf<Entry>> leaf_potentials(const Communicator& comm, const LeafShape& leaf,
                                             const std::vector<std::vector<Point>>& targets, double accuracy);

}  // namespace dafmm::volume
