#include "background/point_tiles.hpp"

#include <map>

#include "dense/product.hpp"
#include "numerics/function_kernels.hpp"

namespace dafmm::background {
namespace {

constexpr Index factors_per_tile = 1 << 18;

void keep_distinct(std::vector<double>& values) {
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

Index place_in(const std::vector<double>& sorted, double value) {
  return std::lower_bound(sorted.begin(), sorted.end(), value) - sorted.begin();
}

/// Completes a tile whose members have only their numbers.
void find_lines(std::span<const Point> points, PointTile& tile) {
  for (const auto& member : tile.members) {
    tile.x.push_back(points[member[0]].x);
    tile.y.push_back(points[member[0]].y);
  }
  keep_distinct(tile.x);
  keep_distinct(tile.y);
  for (auto& [k, i, j] : tile.members) {
    i = place_in(tile.x, points[k].x);
    j = place_in(tile.y, points[k].y);
  }
}

}  // namespace

void PointTile::add_sums(const ConstMatrixView& along, const ConstMatrixView& across,
                         Eigen::Ref<Vector> values) const {
  // A matrix product is several times faster than single sums.
  if (x.size() * y.size() <= 4 * members.size()) {
    const Matrix all = product_of(Form::transposed, along, across);
    for (const auto& [k, i, j] : members) values[k] += all(i, j);
  } else {
    for (const auto& [k, i, j] : members) values[k] += along.col(i).cwiseProduct(across.col(j)).sum();
  }
}

std::vector<PointTile> point_tiles(std::span<const Point> points, Index terms) {
  PointTile whole;
  for (Index k = 0; k < std::ssize(points); ++k) whole.members.push_back({k});
  find_lines(points, whole);
  const Index side = std::max<Index>(8, factors_per_tile / std::max<Index>(terms, 256));
  std::map<std::array<Index, 2>, PointTile> parts;
  for (const auto& [k, i, j] : whole.members) parts[{i / side, j / side}].members.push_back({k});
  std::vector<PointTile> tiles;
  tiles.reserve(parts.size());
  for (auto& part : parts) find_lines(points, tiles.emplace_back(std::move(part.second)));
  return tiles;
}

Matrix phase_factors(const Eigen::Ref<const Vector>& wavenumbers, std::span<const double> places,
                     double origin) {
  // Far below this, products would be denormal numbers, which are slow.
  constexpr double most_decay = 200;
  Matrix factors(wavenumbers.size(), places.size());
  RealVector parts(wavenumbers.size());
  RealVector sizes(wavenumbers.size());
  for (Index i = 0; i < factors.cols(); ++i) {
    parts = (origin - places[i]) * wavenumbers.imag();
    parts = (parts.array() < -most_decay).select(-HUGE_VAL, parts);
    exponential_kernel(parts.size(), parts.data(), sizes.data());
    parts = (sizes.array() > 0).select((places[i] - origin) * wavenumbers.real(), 0);
    phasor_kernel(parts.size(), parts.data(), factors.col(i).data());
    factors.col(i).array() *= sizes.array();
  }
  return factors;
}

}  // namespace dafmm::background
