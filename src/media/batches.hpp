// Samples media for many tasks at once. A call of a function can cost as much as thousands of its points, as
// in Python, and a search for a jump asks for one point at a time.
#pragma once

#include <functional>

#include "media/task.hpp"

namespace dafmm::media {

/// Runs start(0) to start(count - 1), a bounded number at a time. Whenever all of those wait, each medium is
/// sampled once for them all. Throws what a task or a medium throws, and polls for interrupts, so it belongs
/// inside Communicator::together().
void in_batches(Index count, const std::function<Task<>(Index)>& start);

/// Medium::sample() for a task. The points are read at once, and need not last.
Task<> request(const Medium& medium, std::span<const Point> points, std::span<Complex> values);

/// A function of position that is sampled as by request().
using Sampler = std::function<Task<>(std::span<const Point>, std::span<Complex>)>;

/// Keeps a reference to the medium.
inline Sampler sampler_of(const Medium& medium) {
  return [&medium](std::span<const Point> points, std::span<Complex> values) {
    return request(medium, points, values);
  };
}

}  // namespace dafmm::media
