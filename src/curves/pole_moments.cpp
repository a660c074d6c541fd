#include "curves/pole_moments.hpp"

#include "fmm/sources.hpp"

namespace dafmm::curves {
namespace {

RealVector normals_of(std::span<const Pole> poles, int axis) {
  return RealVector::NullaryExpr(std::ssize(poles),
                                 [&](Index k) { return coordinate(poles[k].normal, axis); });
}

}  // namespace

SmoothPart smooth_part(const Scene& scene, int zone, std::span<const Point> points, double accuracy) {
  // Each of two derivatives raises the highest degrees.
  constexpr double slope_share = 0.03;
  const Rectangle& cell = scene.arrangement->cell();
  Rectangle region = cell;
  for (const Mirror& mirror : scene.zones[zone].mirrors) {
    if (zone != outer_zone)
      region =
          region.joined({cell.xmin, cell.xmax, 2 * mirror.height - cell.ymax, 2 * mirror.height - cell.ymin});
  }
  const Rectangle all = bounds_of(points, cell);
  return {scene.zones[zone].background.period(), region, zone == outer_zone,
          all.ymin < cell.ymin || all.ymax > cell.ymax, slope_share * accuracy};
}

Matrix pole_moments(const SmoothPart& part, std::span<const Pole> poles, const Vector& strengths) {
  const auto both = strengths.reshaped(2, poles.size());
  Matrix charges(poles.size(), 3);
  charges.col(2) = both.row(0);
  for (const int axis : {0, 1})
    charges.col(axis) = both.row(1).transpose().cwiseProduct(normals_of(poles, axis));
  const std::vector<Matrix> all = part.moments_of(fmm::positions_of(poles), charges);
  return all[2] + part.derivative(0, all[0], true) + part.derivative(1, all[1], true);
}

Vector pole_traces(const SmoothPart& part, std::span<const Pole> poles, const Matrix& field) {
  const Matrix all =
      part.values_at(fmm::positions_of(poles),
                     std::array{part.derivative(0, field, false), part.derivative(1, field, false), field});
  Matrix both(2, poles.size());
  both.row(0) = all.col(2);
  both.row(1) = all.col(0).cwiseProduct(normals_of(poles, 0)) + all.col(1).cwiseProduct(normals_of(poles, 1));
  return both.reshaped();
}

Vector identity_traces(const SmoothPart& part, const Scene& scene, int zone, std::span<const Pole> poles,
                       const Matrix& field) {
  Vector traces = pole_traces(part, poles, field);
  if (zone == outer_zone) return traces;
  for (const Mirror& mirror : scene.zones[zone].mirrors) {
    std::vector<Pole> images;
    for (const Pole& pole : poles) images.push_back(pole.mirrored(mirror.height));
    traces += mirror.weight * pole_traces(part, images, field);
  }
  return traces;
}

}  // namespace dafmm::curves
