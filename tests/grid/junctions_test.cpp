#include "grid/junctions.hpp"

#include <random>

#include "media/function_medium.hpp"
#include "support/catch.hpp"

namespace dafmm::grid {
namespace {

/// Equal sectors with these values.
std::vector<double> ring_of(std::initializer_list<double> sectors) {
  std::vector<double> ring;
  for (const double a : sectors) ring.insert(ring.end(), 48 / sectors.size(), a);
  return ring;
}

double checkerboard_exponent(double contrast) { return 4 / pi * std::atan(1 / std::sqrt(contrast)); }

TEST_CASE("the exponent of four quadrants is that of their closed form") {
  std::mt19937 generator(5);  // NOLINT(cert-msc32-c,cert-msc51-cpp): a test repeats
  std::uniform_real_distribution<double> logarithm(-3, 3);
  for (int trial = 0; trial < 200; ++trial) {
    std::array<double, 4> a{};
    for (double& value : a) value = std::exp(logarithm(generator));
    double pairs = 0;
    for (int k = 0; k < 16; ++k) pairs += k / 4 == k % 4 ? 0 : a[k / 4] / a[k % 4];
    const double crossed = a[0] * a[2] / (a[1] * a[3]);
    const double exact = 2 / pi * std::asin(std::sqrt((4 + pairs) / (2 + pairs + crossed + 1 / crossed)));
    CHECK(std::abs(singular_exponent(ring_of({a[0], a[1], a[2], a[3]})) / exact - 1) < 0.011);
  }
  CHECK(singular_exponent(ring_of({1, 50})) > 0.99);
  // Three sectors of each kind have a double eigenvalue, at which the trace only touches 2.
  CHECK(singular_exponent(ring_of({1, 100, 1, 100, 1, 100})) < 0.25);
}

TEST_CASE("junctions are found wherever they lie, and edges and layers are none", "[parallel]") {
  const Communicator comm(MPI_COMM_WORLD);
  const std::vector<tree::BoxId> boxes{{1, 0, 0}, {1, 1, 0}, {1, 0, 1}, {1, 1, 1}};
  const auto find = [&](const std::function<bool(Point)>& is_filled) {
    const auto q = media::function_medium(
        {-2, 2, -2, 2},
        [=](std::span<const Point> points, std::span<Complex> values) {
          for (std::size_t k = 0; k < points.size(); ++k) values[k] = is_filled(points[k]) ? 19 : 0;
        },
        0);
    return find_junctions(comm, {q, nullptr, media::Polarization::te}, {{0, 0}, 1}, boxes);
  };
  CHECK(find([](Point p) { return p.y > 0.3 * p.x + 0.1; }).empty());
  CHECK(find([](Point p) { return std::abs(p.y - 0.3 * p.x - 0.4) < 0.06; }).empty());

  const std::vector<Junction> at_corners = find([](Point p) { return p.x * p.y > 0; });
  CHECK(at_corners.size() == 4);
  for (const Junction& junction : at_corners) {
    CHECK(junction.is_at_corner);
    CHECK(std::abs(junction.exponent - checkerboard_exponent(20)) < 0.005);
  }

  const std::vector<Junction> turned =
      find([](Point p) { return std::abs(p.x - 0.37) > std::abs(p.y + 0.58); });
  REQUIRE(turned.size() == 1);
  CHECK(turned[0].leaf == 1);
  CHECK(max_norm(turned[0].place - Point{-0.26, -0.16}) < 0.08);
  CHECK(std::abs(turned[0].exponent / checkerboard_exponent(20) - 1) < 0.1);
}

}  // namespace
}  // namespace dafmm::grid
