#include "cli/builtin_media.hpp"
#include "support/catch.hpp"

#include "numerics/random.hpp"

namespace dafmm::cli {
namespace {

Complex at(const io::FunctionMedium& q, Point point) {
  Complex value;
  q.sample({&point, 1}, {&value, 1});
  return value;
}

TEST_CASE("built-in contrasts follow their definitions") {
  const auto named = [](const char* name) { return builtin_medium(name).contrast; };
  for (int i = 0; i < 200; ++i) {
    const Point p{uniform(1, i) - 0.5, uniform(2, i) - 0.5};
    const double r = std::hypot(p.x, p.y);
    const double opening = std::pow(std::sin(std::atan2(p.y, p.x) / 2), 500);
    CHECK(std::abs(at(named("gaussian"), p) - 1.5 * std::exp(-160 * r * r)) < 1e-14);
    CHECK(std::abs(at(named("cavity"), p) - (1 - opening) * std::exp(-2000 * std::pow(0.1 - r * r, 2))) <
          1e-12);
    CHECK(std::abs(at(named("lens"), p) - 4 * (p.y - 0.1) * std::erfc(25 * (r - 0.3))) < 1e-13);
  }
  // The midpoint rule converges geometrically on the bumps, and counts pixels on the disc.
  const auto integral = [&](const char* name, int n) {
    const Builtin medium = builtin_medium(name);
    const double step = medium.domain.width() / n;
    Complex sum = 0;
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < n; ++j)
        sum += at(medium.contrast,
                  {medium.domain.xmin + (i + 0.5) * step, medium.domain.ymin + (j + 0.5) * step});
    }
    return sum * step * step;
  };
  CHECK(std::abs(integral("multi_gaussian", 200) - 30 * pi * 0.0013) < 1e-10);
  CHECK(std::abs(integral("disc", 1000) - 0.09 * pi) < 1e-4);
  CHECK_THROWS_WITH(named("disk"), has_text("'disk'") && has_text("cavity, lens, disc"));
}

}  // namespace
}  // namespace dafmm::cli
