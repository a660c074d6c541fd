#include <boost/math/special_functions/legendre.hpp>
#include <functional>

#include "media/medium.hpp"
#include "numerics/error.hpp"
#include "numerics/legendre.hpp"
#include "numerics/random.hpp"
#include "support/catch.hpp"

namespace dafmm::media {
namespace {

using Function = std::function<Complex(Point)>;

class Counted final : public Medium {
 public:
  explicit Counted(Function q, const Rectangle& domain = {-1e9, 1e9, -1e9, 1e9})
      : Medium(domain), q_(std::move(q)) {}
  mutable Index samples = 0;

 private:
  void evaluate(std::span<const Point> points, std::span<Complex> values) const override {
    samples += std::ssize(points);
    std::transform(points.begin(), points.end(), values.begin(), q_);
  }
  Function q_;
};

constexpr Square unit_box{{0, 0}, 1};

/// The projection on unit_box of a smooth `q` cut off outside a disc. With x = centre + radius sin(angle) the
/// integrand is analytic between the angles at which the circle meets an edge.
Matrix disc_projection(const Function& q, Point centre, double radius, int n) {
  const auto angle_of = [&](double x) { return std::asin(std::clamp((x - centre.x) / radius, -1.0, 1.0)); };
  std::vector<double> angles{angle_of(-1), angle_of(1)};
  for (const double edge : {-1.0, 1.0}) {
    const double angle = std::acos(std::min(std::abs(edge - centre.y) / radius, 1.0));
    for (const double a : {-angle, angle}) angles.push_back(std::clamp(a, angles[0], angles[1]));
  }
  std::sort(angles.begin(), angles.end());
  const Rule& outer = gauss_rule(2 * n + 16);
  const Rule& inner = gauss_rule(n / 2 + 10);
  Matrix sum = Matrix::Zero(n, n);
  for (std::size_t k = 1; k < angles.size(); ++k) {
    const double span = (angles[k] - angles[k - 1]) / 2;
    for (std::size_t i = 0; span > 0 && i < outer.nodes.size(); ++i) {
      const double angle = angles[k - 1] + span * (1 + outer.nodes[i]);
      const double x = centre.x + radius * std::sin(angle);
      const double reach = radius * std::cos(angle);
      const double low = std::max(centre.y - reach, -1.0);
      const double half = (std::min(centre.y + reach, 1.0) - low) / 2;
      if (half <= 0) continue;
      std::vector<double> y = inner.nodes;
      for (double& node : y) node = low + half * (1 + node);
      const RealMatrix in_x = legendre_values({&x, 1}, n);
      const RealMatrix in_y = legendre_values(y, n);
      for (Index j = 0; j < in_y.rows(); ++j) {
        const Complex term = q({x, y[j]}) * outer.weights[i] * inner.weights[j] * span * reach * half / 4.0;
        for (int b = 0; b < n; ++b) sum.col(b) += term * in_y(j, b) * in_x.row(0).transpose();
      }
    }
  }
  return sum;
}

double distance(const Matrix& a, const Matrix& b) { return (a - b).cwiseAbs().maxCoeff(); }

Function cut_off(const Function& q, Point centre, double radius) {
  return [=](Point p) { return length(p - centre) < radius ? q(p) : 0.0; };
}

Complex one(Point /*point*/) { return 1; }

TEST_CASE("sampling gives zero outside the domain and refuses what is not finite") {
  const Counted q([](Point p) { return 1 / p.x; }, {0, 2, 0, 1});
  const std::vector<Point> points{{-1, 0}, {1, 1}, {2, 0}, {0, 2}, {0.5, 0.5}};
  std::vector<Complex> values(points.size(), 7);
  q.sample(points, values);
  CHECK(values == std::vector<Complex>{0, 1, 0.5, 0, 2});
  CHECK_THROWS_WITH(q.sample(std::vector<Point>(5, {0, 0.25}), values), has_text("x = 0, y = 0.25"));
  CHECK_THROWS_AS(Counted(one, {0, 0, 0, 1}), InputError);
  CHECK_THROWS_AS(Counted(one, {0, 1, NAN, 1}), InputError);
}

TEST_CASE("jumps and kinks on circles are projected to the tolerance") {
  const double tolerance = GENERATE(1e-4, 1e-7, 1e-10);
  for (int trial = 0; trial < 36; ++trial) {
    const int n = trial % 12 == 0 ? 28 : 6 + trial % 7;
    const double radius = 0.3 * std::pow(100, uniform(1, trial));
    const double angle = 2 * pi * uniform(2, trial);
    const Point centre = Point{2 * uniform(3, trial) - 1, 2 * uniform(4, trial) - 1} +
                         radius * Point{std::cos(angle), std::sin(angle)};
    const std::array<Function, 3> kinds{
        one, [](Point p) { return std::exp(Complex(0.3 * p.y, p.x - 2 * p.y)); },
        [=](Point p) { return (radius * radius - std::pow(length(p - centre), 2)) / radius; }};
    const Function& inside = kinds[trial % 3];
    const Counted q(cut_off(inside, centre, radius));
    CAPTURE(tolerance, trial, radius);
    CHECK(distance(q.project(unit_box, n, tolerance, {}), disc_projection(inside, centre, radius, n)) <
          2 * tolerance);
    CHECK(q.samples < 80'000);
  }
}

TEST_CASE("slivers and hinted specks are seen") {
  const auto check = [](Point centre, double radius, const std::vector<Point>& hints) {
    const Matrix result = Counted(cut_off(one, centre, radius)).project(unit_box, 8, 1e-9, hints);
    CHECK(distance(result, disc_projection(one, centre, radius, 8)) < 2e-9);
  };
  check({0.317, 2.9999}, 2, {});
  check({-2.9999, 0.613}, 2, {});
  check({2, 2}, std::sqrt(2.0) + 1e-3, {});
  check({0.3, -0.42}, 2e-3, {{0.301, -0.421}});

  const Point centre{0.21, 0.47};
  const Counted bump([&](Point p) { return std::exp(-std::pow(length(p - centre) / 2e-3, 2)); });
  CHECK(std::abs(bump.project(unit_box, 6, 1e-10, {&centre, 1})(0, 0) - pi * 1e-6) < 1e-9);
}

TEST_CASE("a tilted square has its area and centroid") {
  for (int trial = 0; trial < 12; ++trial) {
    const Complex turn = std::polar(1.0, trial * 0.13);
    const Counted q([&](Point p) {
      const Complex z = turn * Complex(p.x - 0.1, p.y + 0.2);
      return max_norm({z.real(), z.imag()}) < 0.5 ? 1.0 : 0.0;
    });
    const Matrix result = q.project(unit_box, 6, 1e-8, {});
    CAPTURE(trial);
    CHECK(std::abs(result(0, 0) - 0.25) < 2e-8);
    CHECK(std::abs(result(1, 0) - 0.025 * std::sqrt(3.0)) < 2e-8);
    CHECK(std::abs(result(0, 1) + 0.05 * std::sqrt(3.0)) < 2e-8);
  }
}

TEST_CASE("a box is clipped to the domain, and a jump on its edge costs nothing") {
  const auto mean = [](int k, double low, double high) {
    const auto integral = [k](double x) {
      return (boost::math::legendre_p(k + 1, x) - boost::math::legendre_p(k - 1, x)) / std::sqrt(2 * k + 1);
    };
    return (integral(high) - integral(low)) / 2;
  };
  const Counted clipped(one, {-0.3, 5, -4, 0.6});
  const Matrix result = clipped.project(unit_box, 9, 1e-6, {});
  for (int i = 0; i < 9; ++i) {
    for (int j = 0; j < 9; ++j) CHECK(std::abs(result(i, j) - mean(i, -0.3, 1) * mean(j, -1, 0.6)) < 1e-14);
  }
  const Counted step([](Point p) { return p.x < 1 && p.y > -1 ? 1.0 : 0.0; });
  CHECK(std::abs(step.project(unit_box, 9, 1e-6, {})(0, 0) - 1.0) < 1e-14);
  CHECK(step.samples == clipped.samples);
  CHECK(clipped.project({{-3, 0}, 1}, 4, 1e-6, {}).isZero(0));
}

TEST_CASE("projection depends on neither the unit of length nor the origin") {
  const Square box = GENERATE(Square{{3e-9, 0}, 1e-9}, Square{{0, 1e7}, 1e6}, Square{{1e4, -2e4}, 0.01});
  const Counted q(cut_off(one, box.at({1.2, 0.4}), 1.5 * box.half_width));
  CHECK(distance(q.project(box, 8, 1e-7, {}), disc_projection(one, {1.2, 0.4}, 1.5, 8)) < 2e-7);
}

TEST_CASE("noise costs bounded work") {
  std::uint64_t draws = 0;
  const Counted noise([&](Point) { return uniform(5, draws++); });
  CHECK(std::abs(noise.project(unit_box, 8, 1e-10, {})(0, 0) - 0.5) < 0.05);
  CHECK(noise.samples < 600'000);
}

}  // namespace
}  // namespace dafmm::media
