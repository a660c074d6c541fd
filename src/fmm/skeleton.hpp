// Pivots for the Green's function that every box of a level can share.
#pragma once

#include <span>
#include <vector>

#include "dense/aca.hpp"
#include "dense/lu.hpp"
#include "numerics/free_space.hpp"
#include "tree/cones.hpp"

namespace dafmm::fmm {

/// Charges at the own pivots reproduce the far field of any sources in the box. G is symmetric, so values at
/// the same points also determine, inside the box, any field that comes from afar. Points are relative to the
/// box's centre.
class Skeleton {
 public:
  Skeleton() = default;
  Skeleton(const FreeSpace& green, std::vector<Point> own_pivots, std::vector<Point> far_pivots);

  Index terms() const { return std::ssize(own_); }
  const std::vector<Point>& own_pivots() const { return own_; }
  const std::vector<Point>& far_pivots() const { return far_; }

  /// The charges that match each column of fields given at the far pivots.
  Matrix charges(Matrix far_fields) const { return pivot_block_.solve(std::move(far_fields)); }
  /// The charges that replace a unit source at each of `points` + `shift`. Its transpose interpolates there.
  Matrix charges_for(std::span<const Point> points, Point shift = {}) const;

 private:
  FreeSpace green_;
  std::vector<Point> own_;
  std::vector<Point> far_;
  Lu pivot_block_;  ///< As ill-conditioned as the tolerance is small, so never inverted.
};

struct Pivots {
  std::vector<Point> own;
  std::vector<Point> far;
};

/// Cross approximation of G between two sets of candidates, to the tolerance or to the rounding of G.
Pivots choose_pivots(const FreeSpace& green, std::span<const Point> own, std::span<const Point> far,
                     double tolerance);
/// The same, with the pivots as indices. `weights`, if given, multiply the entries of each own candidate.
Cross green_cross(const FreeSpace& green, std::span<const Point> own, std::span<const Point> far,
                  double tolerance, std::span<const double> weights = {});

/// The skeleton through which a box meets all that lies beyond its neighbours.
Skeleton box_skeleton(const FreeSpace& green, double half_width, double tolerance);

/// Candidates that cover a box, for a level that has no children's pivots to draw on.
std::vector<Point> box_candidates(Wavenumber kappa, double half_width, double tolerance);

/// Candidates for all that lies beyond a box's neighbours.
std::vector<Point> plain_far_candidates(Wavenumber kappa, double half_width, double tolerance);

/// Candidates for all that a box of this level, or an ancestor, can meet through one cone.
std::vector<Point> cone_far_candidates(const tree::Cones& cones, int level, int cone, double half_width);

}  // namespace dafmm::fmm
