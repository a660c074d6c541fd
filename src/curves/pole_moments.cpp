#include "curves/pole_moments.hpp"

#include "dense/product.hpp"

namespace dafmm::curves {
namespace {

/// Each of two derivatives raises the highest degrees.
constexpr double slope_share = 0.03;

background::Stage stage_of(const Scene& scene, int zone, const Rectangle& box) {
  background::Stage stage = scene.zones[zone].background.period()->stage(box, zone == outer_zone);
  for (const Mirror& mirror : scene.zones[zone].mirrors) {
    if (zone != outer_zone)
      stage.region = stage.region.joined(
          {box.xmin, box.xmax, 2 * mirror.height - box.ymax, 2 * mirror.height - box.ymin});
  }
  return stage;
}

std::array<RealMatrix, 2> polynomials_at(const SmoothPart& part, std::span<const Pole> poles, int axis) {
  std::vector<double> places;
  RealVector normals(poles.size());
  for (const Pole& pole : poles) {
    normals[std::ssize(places)] = coordinate(pole.normal, axis);
    places.push_back(coordinate(pole.position, axis));
  }
  RealMatrix values = part.polynomials(axis, places);
  RealMatrix slopes = normals.asDiagonal() * part.slopes(axis, values);
  return {std::move(values), std::move(slopes)};
}

}  // namespace

SmoothPart smooth_part(const Scene& scene, int zone, std::span<const Point> points, double accuracy) {
  const Rectangle& cell = scene.arrangement->cell();
  const Rectangle all = bounds_of(points, cell);
  return {scene.zones[zone].background.period(), stage_of(scene, zone, cell),
          all.ymin < cell.ymin || all.ymax > cell.ymax, slope_share * accuracy};
}

SmoothPart smooth_part_of_edges(const Scene& scene, int zone, double accuracy) {
  background::Stage stage = stage_of(scene, zone, scene.bounds);
  stage.first_far = scene.near_copies().size() > 1 ? 2 : 1;
  return {scene.zones[zone].background.period(), stage, false, slope_share * accuracy};
}

PoleMoments::PoleMoments(const SmoothPart& part, std::span<const Pole> poles)
    : along_(polynomials_at(part, poles, 0)) {
  const auto [values, slopes] = polynomials_at(part, poles, 1);
  across_ = {values.cast<Complex>(), slopes.cast<Complex>()};
}

PoleMoments::PoleMoments(const SmoothPart& part, std::span<const Pole> poles, const Scene& scene, int zone)
    : PoleMoments(part, poles) {
  if (zone == outer_zone) return;
  for (const Mirror& mirror : scene.zones[zone].mirrors) {
    std::vector<Pole> images;
    for (const Pole& pole : poles) images.push_back(pole.mirrored(mirror.height));
    const std::array<RealMatrix, 2> mirrored = polynomials_at(part, images, 1);
    for (const int k : {0, 1}) across_[k] += mirror.weight * mirrored[k];
  }
}

Matrix PoleMoments::gather(const Vector& strengths) const {
  const Vector charges = strengths(Eigen::seqN(0, along_[0].rows(), 2));
  const Vector dipoles = strengths(Eigen::seqN(1, along_[0].rows(), 2));
  Matrix sums(along_[0].cols(), across_[0].cols());
  multiply(Form::transposed, along_[0],
           Matrix(charges.asDiagonal() * across_[0] + dipoles.asDiagonal() * across_[1]), Update::assign,
           sums);
  multiply(Form::transposed, along_[1], Matrix(dipoles.asDiagonal() * across_[0]), Update::add, sums);
  return sums;
}

Vector PoleMoments::traces(const Matrix& field) const {
  Matrix rows(along_[0].rows(), field.cols());
  Matrix both = Matrix::Zero(rows.rows(), 2);
  multiply(Form::plain, along_[0], field, Update::assign, rows);
  for (const int k : {0, 1}) add_row_products(rows, across_[k], both.col(k));
  multiply(Form::plain, along_[1], field, Update::assign, rows);
  add_row_products(rows, across_[0], both.col(1));
  return both.transpose().reshaped();
}

}  // namespace dafmm::curves
