#include "media/smoothness.hpp"

#include <numeric>

#include "numerics/error.hpp"
#include "tuning/grid.hpp"

namespace dafmm::media {
namespace {

/// Differences of this order leave nothing of a feature that spans twenty samples, and 35 times a jump.
constexpr int difference_order = 8;
constexpr double jump_gain = 35;

}  // namespace

bool is_smooth(const Medium& medium, double tolerance, bool is_inertia, bool repeats) {
  const Rectangle& domain = medium.domain();
  const double spacing = std::max(domain.width(), domain.height()) / tuning::features_across;
  if (medium.feature_size() > 0 && medium.feature_size() < spacing) return false;
  const auto places = [&](double low, double length) {
    std::vector<double> all(static_cast<std::size_t>(std::ceil(length / spacing)));
    for (std::size_t k = 0; k < all.size(); ++k) all[k] = low + length * (k + 0.5) / all.size();
    return all;
  };
  Matrix values;
  try {
    values = medium.sample_grid(places(domain.xmin, domain.width()), places(domain.ymin, domain.height()));
  } catch (const InputError&) {
    return false;
  }
  if (is_inertia) {
    if (values.real().minCoeff() <= -1) return false;
    values = (1 + values.array()).log();
  }
  for (const int axis : {0, 1}) {
    for (Index line = 0; line < (axis == 0 ? values.cols() : values.rows()); ++line) {
      const Vector own = axis == 0 ? Vector(values.col(line)) : Vector(values.row(line));
      Vector steps = Vector::Zero(own.size() + 2 * Index{difference_order});
      steps.segment(difference_order, own.size()) = own;
      for (Index k = 0; k < steps.size() && repeats && axis == 0; ++k) steps[k] = own[k % own.size()];
      for (int order = 0; order < difference_order; ++order)
        std::adjacent_difference(steps.begin(), steps.end(), steps.begin());
      if (steps.tail(steps.size() - difference_order).cwiseAbs2().maxCoeff() >
          std::pow(jump_gain * tolerance, 2))
        return false;
    }
  }
  return true;
}

Matrix drifts(const Medium& medium, std::span<const Point> points, bool repeats) {
  const double step =
      0.03 * std::max(medium.domain().width(), medium.domain().height()) / tuning::features_across;
  Matrix sums = Matrix::Zero(std::ssize(points), 2);
  Vector values(points.size());
  for (const int axis : {0, 1}) {
    for (const auto [steps, weight] : {std::array{1.0, 8.0}, {-1.0, -8.0}, {2.0, -1.0}, {-2.0, 1.0}}) {
      const Point shift = steps * step * (axis == 0 ? Point{1, 0} : Point{0, 1});
      std::vector<Point> moved = shifted({points.begin(), points.end()}, shift);
      // What is left at the domain's edge is too small to count, but a difference across it would not be.
      for (Point& point : moved)
        point = {repeats ? medium.domain().wrapped(point).x
                         : std::clamp(point.x, medium.domain().xmin, medium.domain().xmax),
                 std::clamp(point.y, medium.domain().ymin, medium.domain().ymax)};
      medium.sample(moved, {values.data(), points.size()});
      sums.col(axis) += weight / (12 * step) * values;
    }
  }
  medium.sample(points, {values.data(), points.size()});
  return (-1.0 - values.array()).inverse().matrix().asDiagonal() * sums;
}

}  // namespace dafmm::media
