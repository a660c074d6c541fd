// The potential of densities at many arbitrary points, by the FMM.
#pragma once

#include <list>
#include <map>

#include "fields/target_tree.hpp"

namespace dafmm::fields {

/// The FMM evaluates the potential on tensor grids that cover the points, and polynomials carry it from
/// there. Points well outside the grid use one series, and a few points are summed directly. Every member
/// function is collective, and each rank gets the values at its own points.
class FieldMap {
 public:
  /// `accuracy` is relative to the largest values of the potential.
  FieldMap(std::shared_ptr<const grid::Grid> grid, std::vector<Point> points, double accuracy);

  const std::vector<Point>& points() const { return points_; }

  /// V[densities.col(v)] at the points.
  Matrix potential(const Matrix& densities);
  /// The density itself at the points, without any layers on the leaves' edges.
  Vector density(Vector values) const;

 private:
  /// Chooses the method, and sets it up.
  void plan();
  /// Among layers or with a period: the potential in free space at the points' images, and the remainder.
  Matrix layered_potential(const Matrix& densities);

  /// The points that lie in each leaf of a tree, and a way to fetch values on those leaves.
  struct Lookup {
    std::map<int, std::vector<Index>> points;
    Exchange exchange;
    Index own_size = 0;
  };
  Lookup make_lookup(const tree::Quadtree& tree, const tree::Partition& partition,
                     std::span<const volume::LeafRole> roles, Index leaf_size,
                     std::span<const Index> chosen) const;
  void interpolate(Lookup& lookup, const tree::Quadtree& tree, const grid::LeafBasis& basis,
                   const Vector& own, Complex* out) const;
  Matrix direct_potential(const Matrix& densities, const std::vector<Point>& points) const;
  Vector outer_potential(const Vector& density, const std::vector<Point>& points) const;

  std::shared_ptr<const grid::Grid> grid_;
  std::vector<Point> points_;
  double accuracy_;
  std::vector<Index> outer_;  ///< The points that the series serves.
  bool any_outer_ = false;    ///< On any rank.
  bool planned_ = false;
  bool direct_ = true;
  std::optional<TargetTree> targets_;
  std::optional<grid::LeafBasis> basis_;
  std::optional<fmm::Product> product_;
  Lookup lookup_;
  std::unique_ptr<FieldMap> of_images_;
  std::vector<std::pair<Index, background::Image>> images_;  ///< With their points.
};

/// Collective. Of the last few maps, the latest first, that for these points. If there is none, add() puts it
/// first.
template <class Map, class Add>
Map& recent(std::list<Map>& maps, const Communicator& comm, std::span<const Point> points, const Add& add) {
  // Enough for probes and a raster in turn.
  constexpr std::size_t most_maps = 2;
  for (auto map = maps.begin(); map != maps.end(); ++map) {
    const bool same = std::equal(points.begin(), points.end(), map->points().begin(), map->points().end());
    if (comm.max(same ? 0 : 1) > 0) continue;
    maps.splice(maps.begin(), maps, map);
    return maps.front();
  }
  if (maps.size() == most_maps) maps.pop_back();
  add();
  return maps.front();
}

/// The last few maps of a grid, so that callers need not keep one to evaluate at the same points again.
class FieldMaps {
 public:
  /// Collective. The result lasts until the next call.
  FieldMap& at(const std::shared_ptr<const grid::Grid>& grid, std::span<const Point> points, double accuracy);

 private:
  std::list<FieldMap> maps_;  ///< The latest first.
};

}  // namespace dafmm::fields
