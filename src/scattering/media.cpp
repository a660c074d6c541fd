#include "scattering/media.hpp"

#include <array>
#include <string_view>

#include "numerics/error.hpp"

namespace dafmm::scattering {
namespace {

using Sampler = std::function<void(std::span<const Point>, std::span<Complex>)>;

class FunctionContrast final : public volume::Contrast {
 public:
  FunctionContrast(const Rectangle& domain, Sampler q, double feature_size)
      : Contrast(domain), q_(std::move(q)), feature_size_(feature_size) {}

  double feature_size() const override { return feature_size_; }

 private:
  void evaluate(std::span<const Point> points, std::span<Complex> values) const override {
    q_(points, values);
  }

  Sampler q_;
  double feature_size_;
};

class ScaledContrast final : public volume::Contrast {
 public:
  ScaledContrast(ContrastPtr base, Complex factor)
      : Contrast(base->domain()), base_(std::move(base)), factor_(factor) {}

  Matrix project(const Square& box, int n, double tolerance, std::span<const Point> hints) const override {
    if (factor_ == 0.0) return Matrix::Zero(n, n);
    return factor_ * base_->project(box, n, tolerance / std::abs(factor_), hints);
  }
  bool projects_exactly() const override { return base_->projects_exactly(); }
  double feature_size() const override { return base_->feature_size(); }

 private:
  void evaluate(std::span<const Point> points, std::span<Complex> values) const override {
    base_->sample(points, values);
    for (Complex& value : values) value *= factor_;
  }

  ContrastPtr base_;
  Complex factor_;
};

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

struct Builtin {
  std::string_view name;
  void (*sampler)(std::span<const Point>, std::span<Complex>);
  double half_width;
  double feature_size;  ///< Two standard deviations of a bump or ring; the lens's thinner lobe; the diameter.
};

constexpr std::array<Builtin, 5> builtins{{{"gaussian", sample_with<gaussian>, 0.5, 0.11},
                                           {"multi_gaussian", sample_with<multi_gaussian>, 1.5, 0.05},
                                           {"cavity", sample_with<cavity>, 1.5, 0.05},
                                           {"lens", sample_with<lens>, 0.5, 0.2},
                                           {"disc", sample_with<disc>, 0.5, 0.6}}};

}  // namespace

ContrastPtr builtin_contrast(const std::string& name, const std::optional<Rectangle>& domain) {
  std::string known;
  for (const Builtin& builtin : builtins) {
    if (builtin.name == name) {
      const double half = builtin.half_width;
      return function_contrast(domain.value_or(Rectangle{-half, half, -half, half}), builtin.sampler,
                               builtin.feature_size);
    }
    known += text(known.empty() ? "" : ", ", builtin.name);
  }
  throw InputError(text("there is no contrast named '", name, "'; the names are ", known));
}

ContrastPtr scaled_contrast(ContrastPtr contrast, Complex factor) {
  if (!std::isfinite(std::abs(factor))) throw InputError("the contrast's scale must be finite");
  if (factor == 1.0) return contrast;
  return std::make_shared<ScaledContrast>(std::move(contrast), factor);
}

ContrastPtr function_contrast(const Rectangle& domain, Sampler q, double feature_size) {
  if (!q) throw InputError("the contrast's function is missing");
  if (!std::isfinite(feature_size) || feature_size < 0) {
    throw InputError(text("the feature size must be finite and not negative, but it is ", feature_size));
  }
  return std::make_shared<FunctionContrast>(domain, std::move(q), feature_size);
}

}  // namespace dafmm::scattering
