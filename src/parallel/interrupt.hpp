// Lets a caller stop long work, at places where a failure on one rank reaches all.
#pragma once

#include <functional>

namespace dafmm {

/// While it lives, poll_interrupt() on this thread asks `question`, which throws to stop the work.
class InterruptScope {
 public:
  /// Keeps a reference to the question, which may be empty.
  explicit InterruptScope(const std::function<void()>& question);
  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;
  ~InterruptScope();

 private:
  const std::function<void()>* outer_;
};

/// Cheap enough for a loop whose steps take microseconds. It may throw on this rank alone, and so belongs
/// inside Communicator::together(), which also calls it.
void poll_interrupt();

}  // namespace dafmm
