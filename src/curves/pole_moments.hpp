// Between poles in a cell and the polynomials that carry the smooth part of a period's G.
#pragma once

#include "background/smooth_part.hpp"
#include "curves/poles.hpp"
#include "curves/scene.hpp"

namespace dafmm::curves {

using background::SmoothPart;

/// For a zone that repeats, and these points. It serves the images in the zone's mirrors too.
SmoothPart smooth_part(const Scene& scene, int zone, std::span<const Point> points, double accuracy);
/// The same between the edges alone. It lacks only the scene's near_copies().
SmoothPart smooth_part_of_edges(const Scene& scene, int zone, double accuracy);

class PoleMoments {
 public:
  PoleMoments(const SmoothPart& part, std::span<const Pole> poles);
  /// For a zone's identity, which holds at the images in its mirrors too. The outer zone's fields have those
  /// already.
  PoleMoments(const SmoothPart& part, std::span<const Pole> poles, const Scene& scene, int zone);

  /// Of a charge and a dipole at each pole.
  Matrix gather(const Vector& strengths) const;
  /// The transpose: the value and the slope of a field at each.
  Vector traces(const Matrix& field) const;

 private:
  /// By axis: the polynomials, and their slopes times that part of the normal, with a row for each pole.
  std::array<RealMatrix, 2> along_;
  std::array<Matrix, 2> across_;
};

}  // namespace dafmm::curves
