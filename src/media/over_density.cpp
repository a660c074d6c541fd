#include "media/over_density.hpp"

#include "dense/product.hpp"
#include "media/knot_rule.hpp"

namespace dafmm::media {
namespace {

class OverDensity final : public Medium {
 public:
  OverDensity(MediumPtr pixels, MediumPtr inertia)
      : Medium(pixels->domain()), pixels_(std::move(pixels)), inertia_(std::move(inertia)) {}

  std::array<Index, 2> parameter_shape() const override { return pixels_->parameter_shape(); }
  MediumPtr with_parameters(const Matrix& values) const override {
    return over_density(pixels_->with_parameters(values), inertia_);
  }

  Matrix project(const Square& box, int n, double /*tolerance*/,
                 std::span<const Point> /*hints*/) const override {
    const auto rules = rules_on(box, n);
    if (!rules) return Matrix::Zero(n, n);
    const auto& [x, y] = *rules;
    const Matrix values = divided(pixels_->sample_grid(x.places, y.places), *rules);
    return times_real(times_real(values, y.analysis).transpose(), x.analysis).transpose();
  }

  Matrix project_transposed(std::span<const Square> boxes, std::span<const Matrix> weights) const override {
    const auto [rows, columns] = parameter_shape();
    Matrix sum = Matrix::Zero(rows, columns);
    std::vector<Point> points;
    std::vector<Complex> values;
    for (std::size_t k = 0; k < boxes.size(); ++k) {
      if (const auto rules = rules_on(boxes[k], static_cast<int>(weights[k].rows()))) {
        const auto& [x, y] = *rules;
        const Matrix spread =
            divided(times_real(times_real(weights[k].transpose(), x.analysis.transpose()).transpose(),
                               y.analysis.transpose()),
                    *rules);
        values.insert(values.end(), spread.data(), spread.data() + spread.size());
        for (const double up : y.places) {
          for (const double across : x.places) points.push_back({across, up});
        }
      }
      // Each call costs a pass over all pixels.
      if (std::ssize(points) < sum.size() && k + 1 < boxes.size()) continue;
      sum += pixels_->sample_transposed(points, values);
      points.clear();
      values.clear();
    }
    return sum;
  }

 private:
  /// The estimate's three further orders get a further node, and so see the rule's own error.
  std::optional<std::array<KnotRule, 2>> rules_on(const Square& box, int n) const {
    return knot_rules(std::array{pixels_.get(), inertia_.get()}, domain(), box, n, std::max(1, n / 3 - 1));
  }

  Matrix divided(Matrix values, const std::array<KnotRule, 2>& rules) const {
    const Eigen::ArrayXXcd density = 1 + inertia_->sample_grid(rules[0].places, rules[1].places).array();
    values.array() *= density.conjugate() * density.abs2().inverse();
    return values;
  }

  void evaluate(std::span<const Point> points, std::span<Complex> values) const override {
    std::vector<Complex> inertia(points.size());
    pixels_->sample(points, values);
    inertia_->sample(points, inertia);
    for (std::size_t k = 0; k < points.size(); ++k) values[k] /= 1.0 + inertia[k];
  }

  MediumPtr pixels_;
  MediumPtr inertia_;
};

}  // namespace

MediumPtr over_density(MediumPtr pixels, MediumPtr inertia) {
  return std::make_shared<OverDensity>(std::move(pixels), std::move(inertia));
}

}  // namespace dafmm::media
