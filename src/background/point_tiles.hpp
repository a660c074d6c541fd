// Sums of products X(x) Y(y) at many points. A raster has few different coordinates, and each needs its
// factors only once.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "numerics/matrix.hpp"

namespace dafmm::background {

struct PointTile {
  /// Adds the sum over m of along(m, i) across(m, j) to the value of each member at (x[i], y[j]).
  void add_sums(const ConstMatrixView& along, const ConstMatrixView& across, Eigen::Ref<Vector> values) const;

  std::vector<double> x;
  std::vector<double> y;
  std::vector<std::array<Index, 3>> members;  ///< Each one's number among all points, and its i and j.
};

/// So small that factors of so many terms fit the cache.
std::vector<PointTile> point_tiles(std::span<const Point> points, Index terms);

/// Entry (m, i) is exp(i wavenumbers[m] (places[i] - origin)).
Matrix phase_factors(const Eigen::Ref<const Vector>& wavenumbers, std::span<const double> places,
                     double origin = 0);
inline Vector phase_factors(const Eigen::Ref<const Vector>& wavenumbers, double distance) {
  return phase_factors(wavenumbers, {&distance, 1});
}

}  // namespace dafmm::background
