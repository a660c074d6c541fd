#include "media/batches.hpp"

#include <algorithm>
#include <exception>
#include <memory_resource>

#include "parallel/interrupt.hpp"

namespace dafmm::media {
namespace {

/// No more work is started while so many requests wait. More would save few calls, and the state of their
/// tasks would leave the cache.
constexpr Index enough_requests = 192;

/// What the waiting tasks have asked for.
class Batch {
 public:
  Index size() const { return std::ssize(requests_); }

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

/// Keeps released blocks in a list for each size.
class Recycler {
 public:
  void* allocate(std::size_t bytes) {
    const std::size_t size = (bytes + unit - 1) / unit;
    if (size >= released_.size()) released_.resize(size + 1);
    if (released_[size] != nullptr) return std::exchange(released_[size], released_[size]->next);
    return memory_.allocate(size * unit, unit);
  }

  void release(void* memory, std::size_t bytes) noexcept {
    Block*& first = released_[(bytes + unit - 1) / unit];
    first = new (memory) Block{first};
  }

 private:
  static constexpr std::size_t unit = 64;  ///< A cache line.
  struct Block {
    Block* next;
  };

  std::pmr::monotonic_buffer_resource memory_;
  std::vector<Block*> released_;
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
  Recycler recycler;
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

void* allocate_task(std::size_t bytes) { return BatchRun::innermost->recycler.allocate(bytes); }

void release_task(void* memory, std::size_t bytes) noexcept {
  BatchRun::innermost->recycler.release(memory, bytes);
}

void in_batches(Index count, const std::function<Task<>(Index)>& start) {
  BatchRun run;
  Batch current;
  std::vector<Task<>> tasks;
  for (Index started = 0; started < count || !tasks.empty();) {
    while (started < count && run.next.size() < enough_requests) {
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
