// Between the leaves and the polynomials that carry the smooth part of a period's G.
#pragma once

#include <map>

#include "background/smooth_part.hpp"
#include "grid/grid.hpp"

namespace dafmm::volume {

/// As high as the leaves.
background::Stage stage_of(const grid::Grid& grid, bool has_mirrors);

/// Nothing here communicates.
class LeafMoments {
 public:
  /// See SmoothPart. The grid has a period, and leaves.
  LeafMoments(const grid::Grid& grid, const background::Stage& stage, bool has_outer_points, double accuracy);

  const background::SmoothPart& part() const { return part_; }

  /// Of this rank's charges.
  Matrix gather(const Vector& charges) const;
  /// The transpose: adds the means of a field against the shape functions.
  void scatter(const Matrix& coefficients, Eigen::Ref<Vector> field) const;

 private:
  /// The leaves of one level and height, which share the work along y. Means have a column for each place of
  /// a leaf.
  struct Row {
    RealMatrix means;
    std::vector<std::pair<Index, const RealMatrix*>>
        leaves;  ///< Where their values start, and their columns.
  };

  RealMatrix means_along(int axis, const Square& square, double wavenumber) const;

  background::SmoothPart part_;
  grid::LeafBasis basis_;
  std::map<std::array<int, 2>, RealMatrix> columns_;
  std::map<std::array<int, 2>, Row> rows_;
};

}  // namespace dafmm::volume
