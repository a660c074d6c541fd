// What groups tell each other while they work, without waiting.
#pragma once

#include <array>

#include "band/deal.hpp"
#include "parallel/communicator.hpp"

namespace dafmm::band {

/// The first rank learns of every job that is done, and the leaders of a failure. Only the constructor and
/// close() are collective.
class Notes {
 public:
  /// Keeps a reference to the deal.
  Notes(const Communicator& comm, const Deal& deal);

  /// Every rank of the group calls these two.
  void finish_job();
  void fail();
  /// Takes in what has come.
  void poll();
  /// All jobs on the first rank, and elsewhere those of the group.
  int jobs_done() const { return own_jobs_ + received_[job_done]; }
  /// Known to leaders.
  bool another_has_failed() const { return received_[failure] > 0; }
  /// Waits for all ranks, and calls `meanwhile` after each poll.
  void close(const std::function<void()>& meanwhile);

 private:
  enum Tag { job_done, failure };
  void send(int rank, Tag tag) const;

  Communicator comm_;
  const Deal& deal_;
  bool is_leader_;
  int own_jobs_ = 0;
  std::array<int, 2> sent_{};  ///< By tag. A failure counts once.
  std::array<int, 2> received_{};
};

}  // namespace dafmm::band
