// Work that pauses while it waits for samples of a medium, so that many pieces of it can share each call.
#pragma once

#include <coroutine>
#include <optional>
#include <utility>

#include "media/medium.hpp"

// In a unity build GCC takes every file for a header, and objects to file-local types in a coroutine's frame.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic ignored "-Wsubobject-linkage"
#endif

namespace dafmm::media {

/// The exception of a task goes straight to in_batches(), which resumes no task after that.
void abandon_batches() noexcept;
bool batches_abandoned() noexcept;

/// The memory of tasks, which in_batches() recycles. They are too many and too brief for the heap.
void* allocate_task(std::size_t bytes);
void release_task(void* memory, std::size_t bytes) noexcept;

template <class Result>
struct TaskResult {
  std::optional<Result> result;
  void return_value(Result value) { result.emplace(std::move(value)); }
  Result take() { return std::move(*result); }
};

template <>
struct TaskResult<void> {
  void return_void() {}
};

/// A coroutine within in_batches(). It starts when it is called, and runs until it needs samples, so tasks
/// that are all called before any is awaited advance side by side. Each must be awaited, and whatever it
/// refers to must last until then. Several tasks may await one that has no result.
template <class Result>
class [[nodiscard]] Task {
  struct Waiter;

 public:
  struct promise_type : TaskResult<Result> {
    struct Finish : std::suspend_always {
      void await_suspend(std::coroutine_handle<promise_type> self) const noexcept {
        // A waiter that goes on may destroy both this task and its own entry.
        for (const Waiter* waiter = self.promise().waiters; waiter != nullptr && !batches_abandoned();)
          std::exchange(waiter, waiter->next)->waiting.resume();
      }
    };

    static void* operator new(std::size_t bytes) { return allocate_task(bytes); }
    static void operator delete(void* memory, std::size_t bytes) { release_task(memory, bytes); }

    Task get_return_object() { return Task(std::coroutine_handle<promise_type>::from_promise(*this)); }
    std::suspend_never initial_suspend() noexcept { return {}; }
    Finish final_suspend() noexcept { return {}; }
    void unhandled_exception() noexcept {
      failed = true;
      abandon_batches();
    }

    const Waiter* waiters = nullptr;
    bool failed = false;
  };

  /// Nothing to wait for.
  Task() requires std::is_void_v<Result>
  = default;
  Task(Task&& other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}
  Task& operator=(Task&& other) noexcept {
    std::swap(handle_, other.handle_);
    return *this;
  }
  ~Task() {
    if (handle_) handle_.destroy();
  }

  bool done() const { return !handle_ || (handle_.done() && !handle_.promise().failed); }
  Waiter operator co_await() const { return {this}; }

 private:
  struct Waiter {
    const Task* task = nullptr;
    std::coroutine_handle<> waiting{};
    const Waiter* next = nullptr;

    bool await_ready() const { return task->done(); }
    void await_suspend(std::coroutine_handle<> handle) {
      waiting = handle;
      next = std::exchange(task->handle_.promise().waiters, this);
    }
    Result await_resume() const {
      if constexpr (!std::is_void_v<Result>) return task->handle_.promise().take();
    }
  };

  explicit Task(std::coroutine_handle<promise_type> handle) : handle_(handle) {}

  std::coroutine_handle<promise_type> handle_;
};

}  // namespace dafmm::media
