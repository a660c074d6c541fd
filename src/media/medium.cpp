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

void Medium::sample_in_one_call(std::span<const Point> points, std::span<Complex> values) const {
  const auto inside = [&](Point point) { return domain_.contains(point); };
  if (std::all_of(points.begin(), points.end(), inside)) return evaluate(points, values);
  std::vector<Point> kept;
  std::copy_if(points.begin(), points.end(), std::back_inserter(kept), inside);
  if (!kept.empty()) evaluate(kept, values.first(kept.size()));
  for (std::size_t i = points.size(), k = kept.size(); i-- > 0;)
    values[i] = inside(points[i]) ? values[--k] : 0;
}

void Medium::sample(std::span<const Point> points, std::span<Complex> values) const {
  for (Index first = 0; first < std::ssize(points); first += points_per_call) {
    const Index count = std::min(points_per_call, std::ssize(points) - first);
    sample_in_one_call(points.subspan(first, count), values.subspan(first, count));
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

double Medium::largest_at_edge(const std::array<bool, 4>& sides) const {
  constexpr int samples = 256;
  std::vector<Point> points;
  for (int k = 0; k < samples; ++k) {
    const double along = (k + 0.5) / samples;
    for (int side = 0; side < 4; ++side) {
      const double edge = side % 2 == 0 ? 1e-7 : 1 - 1e-7;
      const Point share = side < 2 ? Point{edge, along} : Point{along, edge};
      if (sides[side])
        points.push_back(
            {domain_.xmin + share.x * domain_.width(), domain_.ymin + share.y * domain_.height()});
    }
  }
  if (points.empty()) return 0;
  Vector values(points.size());
  sample(points, {values.data(), points.size()});
  return values.cwiseAbs().maxCoeff();
}

Matrix Medium::project(const Square& box, int n, double tolerance, std::span<const Point> hints) const {
  const Sampler q = sampler_of(*this);
  Matrix coefficients;
  in_batches(1, [&](Index) -> Task<> {
    coefficients = co_await project_adaptively(q, domain_, box, n, tolerance, hints);
  });
  return coefficients;
}

}  // namespace dafmm::media
