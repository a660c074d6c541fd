#include "media/painted.hpp"

#include "numerics/legendre.hpp"
#include "shapes/cut_rule.hpp"
#include "tuning/grid.hpp"

namespace dafmm::media {
namespace {

class Painted final : public Medium {
 public:
  Painted(MediumPtr beneath, shapes::ArrangementPtr shapes, std::vector<Complex> values, bool keeps_pixels)
      : Medium(shapes->domain()),
        beneath_(std::move(beneath)),
        shapes_(std::move(shapes)),
        values_(std::move(values)),
        is_exact_(keeps_pixels && beneath_ && beneath_->projects_exactly()) {}

  double feature_size() const override {
    const double width = std::max(domain().width(), domain().height());
    double least = beneath_ ? beneath_->feature_size() : width;
    if (least == 0) least = width / tuning::features_across;
    for (const shapes::Shape& shape : shapes_->shapes()) least = std::min(least, thickness_of(shape));
    return least;
  }

  bool projects_exactly() const override { return is_exact_; }
  std::optional<Lattice> lattice() const override { return is_exact_ ? beneath_->lattice() : std::nullopt; }
  std::vector<double> knots(int axis, double low, double high) const override {
    return is_exact_ ? beneath_->knots(axis, low, high) : std::vector<double>();
  }

  Matrix project(const Square& box, int n, double tolerance, std::span<const Point> hints) const override {
    if (!is_exact_) return Medium::project(box, n, tolerance, hints);
    if (!is_cut(*shapes_, box) && shapes_->zone_at(box.centre) == shapes::outer_zone &&
        domain().contains(box.centre))
      return beneath_->project(box, n, tolerance, hints);
    // Along a slanted edge the degrees in x and y add up.
    const std::vector<shapes::CutNode> nodes = cut_rule(
        *shapes_, box, n + 3, [&](int axis, double low, double high) { return knots(axis, low, high); });
    std::vector<Point> points;
    std::array<std::vector<double>, 2> places;
    for (const shapes::CutNode& node : nodes) {
      points.push_back(node.position);
      for (const int axis : {0, 1}) places[axis].push_back(coordinate(box.reference(node.position), axis));
    }
    Vector values(points.size());
    beneath_->sample(points, {values.data(), points.size()});
    for (Index k = 0; k < values.size(); ++k) {
      if (nodes[k].zone != shapes::outer_zone) values[k] = values_[nodes[k].zone - 1];
      values[k] *= nodes[k].weight / (4 * box.half_width * box.half_width);
    }
    return Matrix(legendre_values(places[0], n).transpose() * values.asDiagonal()) *
           legendre_values(places[1], n);
  }

 private:
  void evaluate(std::span<const Point> points, std::span<Complex> values) const override {
    // What a shape covers need not even be finite.
    std::vector<Point> bare;
    std::vector<std::size_t> places;
    for (std::size_t k = 0; k < points.size(); ++k) {
      const int zone = shapes_->zone_at(points[k]);
      values[k] = zone == shapes::outer_zone ? 0 : values_[zone - 1];
      if (zone != shapes::outer_zone || !beneath_) continue;
      bare.push_back(points[k]);
      places.push_back(k);
    }
    std::vector<Complex> found(bare.size());
    if (!bare.empty()) beneath_->sample(bare, found);
    for (std::size_t k = 0; k < bare.size(); ++k) values[places[k]] = found[k];
  }

  MediumPtr beneath_;
  shapes::ArrangementPtr shapes_;
  std::vector<Complex> values_;
  bool is_exact_;
};

}  // namespace

MediumPtr painted(MediumPtr beneath, shapes::ArrangementPtr shapes, std::vector<Complex> values,
                  bool keeps_pixels) {
  return std::make_shared<Painted>(std::move(beneath), std::move(shapes), std::move(values), keeps_pixels);
}

}  // namespace dafmm::media
