#include "media/batches.hpp"

#include <algorithm>
#include <exception>

#include "parallel/interrupt.hpp"

namespace dafmm::media {
namespace {

/// More would save few calls, and their state would leave the cache.
constexpr Index tasks_at_once = 128;

/// What the waiting tasks have asked for.
class Batch {
 public:
  void add(const Medium& medium, std::span<const Point> points, std::span<Complex> values,
           std::coroutine_handle<> waiting) {
    std::size_t k = 0;
    while (k < queues_.size() && queues_[k].medium != &medium) ++k;
    if (k == queues_.size()) queues_.push_back({&medium});
    requests_.push_back({k, queues_[k].points.size(), values, waiting});
    queues_[k].points.insert(queues_[k].points.end(), points.begin(), points.end());
  }

  /// Resumes the tasks in the order of their requests, so that none depends on which others run with it.
  void answer() {
    for (Queue& queue : queues_) {
      queue.values.resize(queue.points.size());
      queue.medium->sample(queue.points, queue.values);
      queue.points.clear();
    }
    for (const Request& request : requests_) {
      if (batches_abandoned()) break;
      std::copy_n(&queues_[request.queue].values[request.first], request.values.size(),
                  request.values.begin());
      request.waiting.resume();
    }
    requests_.clear();
  }

 private:
  struct Queue {
    const Medium* medium;
    std::vector<Point> points{};
    std::vector<Complex> values{};
  };
  struct Request {
    std::size_t queue;
    std::size_t first;
    std::span<Complex> values;
    std::coroutine_handle<> waiting;
  };

  std::vector<Queue> queues_;
  std::vector<Request> requests_;
};

/// The state of one in_batches(). They nest if a medium's function calls the library.
struct BatchRun {
  static inline thread_local BatchRun* innermost = nullptr;

  BatchRun() : outer(std::exchange(innermost, this)) {}
  BatchRun(const BatchRun&) = delete;
  BatchRun& operator=(const BatchRun&) = delete;
  ~BatchRun() { innermost = outer; }

  void check() const {
    if (failure) std::rethrow_exception(failure);
    poll_interrupt();
  }

  BatchRun* outer;
  Batch next;
  std::exception_ptr failure;
};

struct JoinBatch : std::suspend_always {
  const Medium* medium;
  std::span<const Point> points;
  std::span<Complex> values;

  void await_suspend(std::coroutine_handle<> waiting) const {
    BatchRun::innermost->next.add(*medium, points, values, waiting);
  }
};

}  // namespace

void abandon_batches() noexcept {
  if (!batches_abandoned()) BatchRun::innermost->failure = std::current_exception();
}

bool batches_abandoned() noexcept { return BatchRun::innermost->failure != nullptr; }

void in_batches(Index count, const std::function<Task<>(Index)>& start) {
  BatchRun run;
  Batch current;
  std::vector<Task<>> tasks;
  for (Index started = 0; started < count || !tasks.empty();) {
    while (started < count && std::ssize(tasks) < tasks_at_once) {
      Task<> task = start(started++);
      run.check();
      if (!task.done()) tasks.push_back(std::move(task));
    }
    std::swap(current, run.next);
    current.answer();
    run.check();
    std::erase_if(tasks, [](const Task<>& task) { return task.done(); });
  }
}

Task<> request(const Medium& medium, std::span<const Point> points, std::span<Complex> values) {
  // Pixels gain nothing by waiting.
  if (medium.projects_exactly() || points.empty()) {
    medium.sample(points, values);
  } else {
    co_await JoinBatch{{}, &medium, points, values};
  }
}

}  // namespace dafmm::media
