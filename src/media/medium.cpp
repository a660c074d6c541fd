#include "media/medium.hpp"

#include "media/projection.hpp"
#include "numerics/error.hpp"

namespace dafmm::media {

Medium::Medium(const Rectangle& domain, const char* name) : domain_(domain), name_(name) {
  const auto is_length = [](double length) { return std::isfinite(length) && length > 0; };
  if (!is_length(domain.width()) || !is_length(domain.height())) {
    throw InputError(text("the domain must be finite with xmin < xmax and ymin < ymax, but it is ",
                          domain.xmin, ",", domain.xmax, ",", domain.ymin, ",", domain.ymax));
  }
}

void Medium::sample(std::span<const Point> points, std::span<Complex> values) const {
  const auto inside = [&](Point point) { return domain_.contains(point); };
  // Each run of points in the domain is evaluated in place.
  for (auto first = points.begin(); first != points.end();) {
    const auto last = std::find_if_not(first, points.end(), inside);
    if (last != first) evaluate({first, last}, values.subspan(first - points.begin(), last - first));
    for (first = last; first != points.end() && !inside(*first); ++first) values[first - points.begin()] = 0;
  }
  for (std::size_t i = 0; i < points.size(); ++i) {
    if (!std::isfinite(values[i].real()) || !std::isfinite(values[i].imag())) {
      throw InputError(text("the ", name_, " is not finite at x = ", points[i].x, ", y = ", points[i].y));
    }
  }
}

Matrix Medium::sample_grid(std::span<const double> x, std::span<const double> y) const {
  std::vector<Point> points;
  for (const double along_y : y) {
    for (const double along_x : x) points.push_back({along_x, along_y});
  }
  Matrix values(x.size(), y.size());
  sample(points, {values.data(), points.size()});
  return values;
}

double Medium::largest_at_edge() const {
  constexpr int samples = 256;
  std::vector<Point> points;
  for (int k = 0; k < samples; ++k) {
    for (const double edge : {1e-7, 1 - 1e-7}) {
      const double along = (k + 0.5) / samples;
      points.push_back({domain_.xmin + along * domain_.width(), domain_.ymin + edge * domain_.height()});
      points.push_back({domain_.xmin + edge * domain_.width(), domain_.ymin + along * domain_.height()});
    }
  }
  Vector values(points.size());
  sample(points, {values.data(), points.size()});
  return values.cwiseAbs().maxCoeff();
}

Matrix Medium::project(const Square& box, int n, double tolerance, std::span<const Point> hints) const {
  return project_adaptively(*this, box, n, tolerance, hints);
}

}  // namespace dafmm::media
