// The blocks of V between nearby leaves, and the moments that give it between all others.
#pragma once

#include <span>
#include <vector>

#include "tree/quadtree.hpp"
#include "volume/quadrature.hpp"

namespace dafmm::volume {

/// The target leaf's nodes, in half-widths of the source leaf from its centre.
std::vector<Point> placed_nodes(std::span<const double> target_nodes, const tree::Placement& placement);

/// The block of V for each placement, from sources in `basis` to the tensor grid of
/// `target_nodes`. With real entries, its real part.
template <class Entry>
std::vector<MatrixOf<Entry>> near_tables(const tree::Quadtree& tree, const FreeSpace& green,
                                         const grid::LeafBasis& basis, std::span<const double> target_nodes,
                                         std::span<const tree::Placement> placements,
                                         double accuracy = full_accuracy);

/// Entry (k, j) is the integral of term k of regular_waves() against shape function j. If kappa is complex,
/// the imaginary parts follow in as many rows again.
RealMatrix wave_moments(const LeafShape& leaf, int order, double scale);

/// The potential of a leaf's shape functions by Graf's theorem, one table for all leaves of a level.
class FarTable {
 public:
  /// The series is used from this distance on, in half-widths from the centre and in the max norm.
  static constexpr double reach = 2;

  explicit FarTable(const LeafShape& leaf, double accuracy = full_accuracy);

  /// The wave_moments() of the series.
  const RealMatrix& moments() const { return moments_; }
  /// out(i, j) is the series with coefficients.col(j) at points[i] + shift, relative to the leaf's centre.
  /// The coefficients must be columns of moments() or combinations of them.
  void evaluate(std::span<const Point> points, Point shift, const Eigen::Ref<const RealMatrix>& coefficients,
                double accuracy, MatrixView out) const;

 private:
  FreeSpace green_;
  double scale_;
  RealMatrix moments_;
  std::vector<double> sizes_;  ///< The largest moment of each order.
};

}  // namespace dafmm::volume
