#include "background/contour.hpp"

#include <map>

#include "background/point_tiles.hpp"
#include "numerics/adaptive_rule.hpp"
#include "numerics/error.hpp"
#include "parallel/interrupt.hpp"
#include "tuning/layers.hpp"

namespace dafmm::background {
namespace {

class ContourMaker {
 public:
  ContourMaker(const Stack& stack, const Scene& scene, double accuracy)
      : stack_(stack),
        scene_(scene),
        wave_(stack),
        heights_{telling_heights(stack, scene.targets), telling_heights(stack, scene.sources)},
        accuracy_(accuracy),
        extent_(scene.width) {
    for (const double target : heights_[0]) {
      for (const double source : heights_[1]) extent_ = std::max(extent_, std::abs(target - source));
    }
  }

  Contour run() && {
    if (heights_[0].empty() || heights_[1].empty()) return {};
    const double band = stack_.band();
    if (const double waves = band / tuning::band_margin * extent_ / (2 * pi); waves > tuning::widest_scene) {
      throw InputError(text("the medium and the points span ", waves,
                            " wavelengths, and among layers or two "
                            "walls the limit is ",
                            tuning::widest_scene, "; ask for the far field instead"));
    }
    find_units();
    if (stack_.period() == 0) add_band();
    std::vector<Contour::Term>& terms = contour_.terms;
    contour_.band = std::ssize(terms);
    for (const double side : {1, -1}) add_ray(side);
    std::stable_sort(terms.begin() + contour_.band, terms.end(),
                     [](const Contour::Term& a, const Contour::Term& b) { return a.decay < b.decay; });
    return std::move(contour_);
  }

 private:
  /// For each pair of heights, with targets running fastest.
  Vector kernel(Complex along) {
    wave_.tune(along);
    Vector values(heights_[0].size() * heights_[1].size());
    Matrix responses(2, heights_[0].size());
    Index first = 0;
    int last_slab = -1;
    for (const double source : heights_[1]) {
      const int slab = stack_.slab_at(source);
      for (Index i = 0; i < responses.cols() && slab != last_slab; ++i) {
        const double y = heights_[0][i];
        const int own = stack_.slab_at(y);
        const bool is_mirrored = scene_.lacks_images && own == stack_.home();
        responses.col(i) = (is_mirrored ? wave_.beyond_mirrors() : wave_.green(own, slab)).transpose() *
                           wave_.profile(own, y);
        if (scene_.lacks_images && !is_mirrored)
          responses.col(i) -=
              image_waves(stack_, wave_.across(slab), y) * (Complex(0, 0.5) / wave_.across(slab));
      }
      last_slab = slab;
      const FacePair sent = wave_.profile(slab, source);
      for (Index i = 0; i < responses.cols(); ++i)
        values[first++] = responses(0, i) * sent[0] + responses(1, i) * sent[1];
    }
    return values * (std::pow(1 + std::abs(along) / stack_.band(), scene_.derivatives) / (2 * pi));
  }

  /// The largest of the waves that add up to each entry of kernel().
  RealVector largest_waves(Complex along) {
    wave_.tune(along);
    RealVector sizes(heights_[0].size() * heights_[1].size());
    Index pair = 0;
    for (const double source : heights_[1]) {
      const int from = stack_.slab_at(source);
      for (const double target : heights_[0]) {
        const int to = stack_.slab_at(target);
        const Eigen::Matrix2cd waves = wave_.profile(to, target).asDiagonal() * wave_.green(to, from) *
                                       wave_.profile(from, source).asDiagonal();
        sizes[pair++] = waves.cwiseAbs().maxCoeff() / (2 * pi);
      }
    }
    return sizes;
  }

  /// The error that each pair may have follows the size of its waves, or that of the direct one. Their sum is
  /// no measure: on a soft wall it is all rounding, which no rule resolves.
  void find_units() {
    const Rule& rule = gauss_rule(24);
    const Complex end = stack_.band() * Complex(1, -0.2);
    RealVector sizes = RealVector::Constant(std::ssize(heights_[0]) * std::ssize(heights_[1]), 1e-250);
    // The nodes crowd at zero, where a distant pair has all of its integrand.
    for (std::size_t k = 0; k < rule.nodes.size(); ++k) {
      const double t = (1 + rule.nodes[k]) / 2;
      sizes += 2 * t * rule.weights[k] * std::abs(end) * largest_waves(t * t * end);
    }
    Index pair = 0;
    for (const double source : heights_[1]) {
      const Slab& slab = stack_.slabs()[stack_.slab_at(source)];
      for (const double target : heights_[0]) {
        if (stack_.slab_at(target) == stack_.slab_at(source))
          sizes[pair] +=
              0.1 * std::exp(-slab.wavenumber().decay() * std::abs(target - source)) / std::abs(slab.a);
        ++pair;
      }
    }
    inverse_units_ = sizes.cwiseInverse() * std::sqrt(1 + stack_.band() * scene_.width) /
                     (tuning::spectral_share * accuracy_);
  }

  /// The integrands at these wavenumbers and distances, without those that are negligible on a panel of this
  /// length. `scales` multiply the rows.
  Matrix integrands(const Vector& along, const Vector& scales, std::span<const double> distances,
                    double length) {
    poll_interrupt();
    Matrix values(along.size(), inverse_units_.size());
    for (Index k = 0; k < along.size(); ++k)
      values.row(k) = scales[k] * kernel(along[k]).cwiseProduct(inverse_units_);
    const Matrix phases = phase_factors(along, distances);
    Matrix all(along.size(), values.cols() * phases.cols());
    Index count = 0;
    for (Index pair = 0; pair < values.cols(); ++pair) {
      for (Index j = 0; j < phases.cols(); ++j) {
        all.col(count) = values.col(pair).cwiseProduct(phases.col(j));
        if (all.col(count).cwiseAbs2().maxCoeff() * length * length > 1) ++count;
      }
    }
    return all.leftCols(count);
  }

  void add_stretch(Complex from, Complex to) {
    const std::array distances{-scene_.width, 0.0, scene_.width};
    const auto of_share = [&](std::span<const double> shares) {
      const Eigen::Map<const RealVector> t(shares.data(), std::ssize(shares));
      return integrands(from + (to - from) * t.array(), Vector::Constant(t.size(), to - from), distances,
                        shares.back() - shares.front());
    };
    const Rule rule = adaptive_rule(of_share, 0, 1);
    for (std::size_t k = 0; k < rule.nodes.size(); ++k)
      contour_.terms.push_back(
          {from + (to - from) * rule.nodes[k], (to - from) * rule.weights[k] / (2 * pi)});
  }

  void add_band() {
    const double band = stack_.band();
    const double depth = stack_.safe_depth(std::min(tuning::contour_growth(accuracy_) / extent_, band / 5));
    const std::array<Complex, 4> corners{0, {depth, -depth}, {band - depth, -depth}, band};
    for (int k = 0; k < 3; ++k) add_stretch(corners[k], corners[k + 1]);
    std::vector<Contour::Term>& terms = contour_.terms;
    for (std::size_t k = 0, half = terms.size(); k < half; ++k)
      terms.push_back({-terms[k].along, terms[k].weight});
  }

  /// In the logarithm of the length along the ray. The lower one belongs to exp(-i xi |x - x'|).
  void add_ray(double side) {
    const double band = stack_.band();
    const Complex step = std::polar(std::min(1 / extent_, band / 5), side * pi / 4);
    const auto along = [&](double u) { return side * (band + step * std::expm1(u)); };
    const auto slope = [&](double u) {
      return step * std::exp(u) *
             std::pow(1 + std::abs(step) * std::expm1(u) * scene_.blur, -scene_.smoothness);
    };
    // Waves that are short even beside the rounding of a coordinate tell nothing.
    const double longest = std::log(1e14 * band / std::abs(step));
    double end = std::log(band / std::abs(step));
    while (end < longest &&
           (slope(end) * kernel(along(end))).cwiseProduct(inverse_units_).cwiseAbs().maxCoeff() > 1)
      end += 0.5;
    std::vector<double> distances{0, scene_.width};
    while (distances.back() * std::abs(step) * std::exp(end) > 1) distances.push_back(distances.back() / 4);
    const auto of_logarithm = [&](std::span<const double> u) {
      return integrands(Vector::NullaryExpr(std::ssize(u), [&](Index k) { return along(u[k]); }),
                        Vector::NullaryExpr(std::ssize(u), [&](Index k) { return slope(u[k]); }), distances,
                        u.back() - u.front());
    };
    const Rule rule = adaptive_rule(of_logarithm, 0, end);
    for (std::size_t k = 0; k < rule.nodes.size(); ++k) {
      const double u = rule.nodes[k];
      contour_.terms.push_back({along(u), step * std::exp(u) * rule.weights[k] / (2 * pi),
                                wave_.tune(along(u)).across(stack_.home()).imag()});
    }
  }

  const Stack& stack_;
  const Scene& scene_;
  StackWave wave_;
  std::array<std::vector<double>, 2> heights_;  ///< Of the targets and the sources.
  double accuracy_;
  double extent_;  ///< Of the scene, in either direction.
  RealVector inverse_units_;
  Contour contour_;
};

}  // namespace

std::vector<double> heights_of(std::span<const Point> points) {
  std::vector<double> heights(points.size());
  std::transform(points.begin(), points.end(), heights.begin(), [](Point point) { return point.y; });
  return heights;
}

std::vector<double> telling_heights(const Stack& stack, std::span<const double> heights) {
  std::map<int, std::array<double, 2>> ranges;
  for (const double y : heights) {
    std::array<double, 2>& range = ranges.try_emplace(stack.slab_at(y), std::array{y, y}).first->second;
    range = {std::min(range[0], y), std::max(range[1], y)};
  }
  ranges.erase(-1);
  std::vector<double> telling;
  for (const auto& [slab, range] : ranges) {
    telling.push_back(range[0]);
    // Waves that graze have died at the far end, where they still reach the middle.
    if (range[1] > range[0]) telling.insert(telling.end(), {(range[0] + range[1]) / 2, range[1]});
  }
  return telling;
}

Contour make_contour(const Stack& stack, Scene scene, double accuracy) {
  scene.width = std::max(scene.width, 2 * stack.period());
  return ContourMaker(stack, scene, accuracy).run();
}

FacePair image_waves(const Stack& stack, Complex across, double y) {
  FacePair waves = FacePair::Zero();
  for (const int face : stack.faces()) {
    const double inwards = (1 - 2 * face) * (y - stack.home_slab().faces[face]);
    const Complex weight = inwards < 0                        ? stack.direct_weight(y)
                           : stack.slab_at(y) == stack.home() ? stack.mirror_weight(face)
                                                              : 0;
    if (weight != 0.0) waves[face] = weight * std::exp(Complex(0, std::abs(inwards)) * across);
  }
  return waves;
}

}  // namespace dafmm::background
