#include "cli/builtin_media.hpp"

#include <array>
#include <string_view>

#include "numerics/error.hpp"

namespace dafmm::cli {
namespace {

/// exp(-exponent), or zero where that is below 1e-30.
double decay(double exponent) { return exponent < 70 ? std::exp(-exponent) : 0; }

double squared_length(Point p) { return p.x * p.x + p.y * p.y; }

double gaussian(Point p) { return 1.5 * decay(160 * squared_length(p)); }

double multi_gaussian(Point p) {
  static constexpr std::array<Point, 20> centres{
      {{-1.172, -0.361}, {-0.861, 0.072}, {-1.145, 0.355}, {-0.857, 1.143}, {-0.620, -1.120},
       {-0.457, -0.457}, {-0.483, 0.365}, {-0.635, 0.802}, {0.109, -0.394}, {-0.032, -0.032},
       {-0.177, 0.323},  {0.034, 1.034},  {0.370, -1.130}, {0.591, 0.014},  {0.401, 0.401},
       {0.667, 1.167},   {1.103, -0.345}, {0.828, -0.172}, {0.873, 0.373},  {1.095, 1.095}}};
  double sum = 0;
  for (const Point centre : centres) sum += decay(squared_length(p - centre) * (1 / 0.0013));
  return 1.5 * sum;
}

double cavity(Point p) {
  const double r2 = squared_length(p);
  const double ring = decay(2000 * (0.1 - r2) * (0.1 - r2));
  // The opening is sin(theta / 2)^500, which is below 1e-75 for x >= 0.
  if (ring == 0 || p.x >= 0) return ring;
  const double cosine = std::max(p.x / std::sqrt(r2), -1.0);
  return ring * (1 - std::pow((1 - cosine) / 2, 250));
}

double lens(Point p) {
  const double edge = 25 * (length(p) - 0.3);
  return edge < 8.3 ? 4 * (p.y - 0.1) * std::erfc(edge) : 0;
}

double disc(Point p) { return squared_length(p) < 0.3 * 0.3 ? 1 : 0; }

template <double (*q)(Point)>
void sample_with(std::span<const Point> points, std::span<Complex> values) {
  for (std::size_t i = 0; i < points.size(); ++i) values[i] = q(points[i]);
}

struct Entry {
  std::string_view name;
  void (*sampler)(std::span<const Point>, std::span<Complex>);
  double half_width;
  double feature_size;  ///< Two standard deviations of a bump or ring; the lens's thinner lobe; the diameter.
};

constexpr std::array<Entry, 5> builtins{{{"gaussian", sample_with<gaussian>, 0.5, 0.11},
                                         {"multi_gaussian", sample_with<multi_gaussian>, 1.5, 0.05},
                                         {"cavity", sample_with<cavity>, 1.5, 0.05},
                                         {"lens", sample_with<lens>, 0.5, 0.2},
                                         {"disc", sample_with<disc>, 0.5, 0.6}}};

}  // namespace

Builtin builtin_medium(const std::string& name) {
  std::string known;
  for (const Entry& entry : builtins) {
    const double half = entry.half_width;
    if (entry.name == name) return {{entry.sampler, entry.feature_size}, {-half, half, -half, half}};
    known += text(known.empty() ? "" : ", ", entry.name);
  }
  throw InputError(text("there is no contrast named '", name, "'; the names are ", known));
}

}  // namespace dafmm::cli
