#include "media/batches.hpp"

#include "media/function_medium.hpp"
#include "numerics/error.hpp"
#include "parallel/interrupt.hpp"
#include "support/catch.hpp"

namespace dafmm::media {
namespace {

/// q = x on the unit square. It notes the size of each call.
MediumPtr ramp(std::vector<Index>& calls) {
  const auto q = [&calls](std::span<const Point> points, std::span<Complex> values) {
    calls.push_back(std::ssize(points));
    std::transform(points.begin(), points.end(), values.begin(), [](Point point) { return point.x; });
  };
  return function_medium({0, 1, 0, 1}, q, 0);
}

/// Halves x some times, with a sample for each.
Task<double> halved(const Medium& medium, double x, int times) {
  for (int k = 0; k < times; ++k) {
    const Point point{x, 0.5};
    Complex value;
    co_await request(medium, {&point, 1}, {&value, 1});
    x = value.real() / 2;
    if (x == 0) throw InputError("nothing is left");
  }
  co_return x;
}

TEST_CASE("tasks share each call, and so do the tasks that they start") {
  std::vector<Index> calls;
  const MediumPtr medium = ramp(calls);
  std::vector<double> results(4);
  in_batches(4, [&](Index k) -> Task<> {
    const Task<double> slow = halved(*medium, 1.0 / (1 << k), 3);
    const Task<double> quick = halved(*medium, 1, 1);
    results[k] = co_await slow;
    results[k] += co_await quick;
  });
  CHECK(calls == std::vector<Index>{8, 4, 4});
  CHECK(results == std::vector<double>{0.625, 0.5625, 0.53125, 0.515625});
}

TEST_CASE("the tasks at work and the points of a call are bounded") {
  std::vector<Index> calls;
  const MediumPtr medium = ramp(calls);
  double sum = 0;
  in_batches(10'000, [&](Index) -> Task<> { sum += co_await halved(*medium, 1, 1); });
  CHECK(sum == 5000);
  CHECK(calls.size() < 100);
  CHECK(*std::max_element(calls.begin(), calls.end()) < 1000);

  // Points outside the domain do not split a call.
  calls.clear();
  std::vector<Point> points(points_per_call + 10);
  for (std::size_t k = 0; k < points.size(); ++k) points[k] = {k % 2 == 0 ? 2 : 0.25, 0.5};
  std::vector<Complex> values(points.size());
  medium->sample(points, values);
  CHECK(calls == std::vector<Index>{points_per_call / 2, 5});
  CHECK(std::count(values.begin(), values.end(), 0.25) == std::ssize(values) / 2);
  CHECK(values.back() == 0.25);
}

TEST_CASE("an error in a task, an error in a medium and an interrupt each stop all tasks") {
  std::vector<Index> calls;
  const MediumPtr medium = ramp(calls);
  const auto run = [](const Medium& sampled, double last_start) {
    in_batches(5, [&](Index k) -> Task<> {
      const Task<double> first = halved(sampled, 1, 9);
      const Task<double> second = halved(sampled, k == 2 ? last_start : 1, 9);
      co_await first;
      co_await second;
    });
  };
  CHECK_THROWS_WITH(run(*medium, 0), has_text("nothing is left"));
  CHECK(calls.size() == 1);

  const MediumPtr broken = function_medium(
      {0, 1, 0, 1}, [](std::span<const Point>, std::span<Complex> values) { values.back() = NAN; }, 0);
  CHECK_THROWS_WITH(run(*broken, 1), has_text("not finite"));

  const std::function<void()> stop = [] { throw InputError("stopped"); };
  const InterruptScope scope(stop);
  CHECK_THROWS_WITH(run(*medium, 1), has_text("stopped"));
}

TEST_CASE("a medium's function may itself sample in batches") {
  std::vector<Index> calls;
  const MediumPtr inner = ramp(calls);
  const auto q = [&](std::span<const Point> points, std::span<Complex> values) {
    in_batches(std::ssize(points),
               [&](Index k) -> Task<> { values[k] = co_await halved(*inner, points[k].x, 1); });
  };
  const MediumPtr outer = function_medium({0, 1, 0, 1}, q, 0);
  double result = 0;
  in_batches(1, [&](Index) -> Task<> { result = co_await halved(*outer, 1, 2); });
  CHECK(result == 0.0625);
}

}  // namespace
}  // namespace dafmm::media
