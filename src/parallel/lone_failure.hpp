// How a job ends when some ranks fail where the others cannot learn of it. Only the programs and Python
// hold a Meeting: the library itself never ends a process.
#pragma once

#include <mpi.h>

#include <chrono>
#include <cstdio>
#include <functional>
#include <string>
#include <thread>

namespace dafmm {

/// Seconds that a rank without memory waits for the others. If they know of its failure, they come at once.
inline constexpr double patience_without_memory = 1;

/// Names this rank, by its place in the whole job, unless it is the only one.
inline std::string out_of_memory_here() {
  int started = 0;
  int ended = 0;
  int ranks = 1;
  int rank = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&ended);
  if (started != 0 && ended == 0) {
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  }
  return ranks > 1 ? "out of memory on rank " + std::to_string(rank) : "out of memory";
}

/// Where ranks meet after a step that some may have left early. Nothing else may send messages on `comm`.
class Meeting {
 public:
  explicit Meeting(MPI_Comm comm) : comm_(comm) { MPI_Ibarrier(comm, &arrival_); }

  /// Returns once all ranks have come.
  void wait() {
    MPI_Wait(&arrival_, MPI_STATUS_IGNORE);  // NOLINT(clang-analyzer-optin.mpi.MPI-Checker)
    // A rank that has just given up stays away from this, so that no other goes on to a message of its own.
    MPI_Barrier(comm_);
  }

  /// The same for a rank that has failed. If the others have not all come within `patience` seconds, one of
  /// the ranks that are here prints its `message` and aborts the job.
  void wait_or_abort(double patience, const std::string& message, int status) {
    const auto all_came = [&] {
      int done = 0;
      MPI_Test(&arrival_, &done, MPI_STATUS_IGNORE);
      return done != 0;
    };
    if (poll(patience, all_came)) return wait();
    if (is_chosen()) {
      std::fprintf(stderr, "%s\n", message.c_str());
      std::fflush(stderr);
      MPI_Abort(MPI_COMM_WORLD, status);
    }
    while (true) poll(patience, [&] { return has_claimed(rank()); });
  }

 private:
  /// Far longer than a message takes, also where ranks share cores.
  static constexpr double claim_seconds = 0.5;

  static bool poll(double seconds, const std::function<bool()>& done) {
    for (const double deadline = MPI_Wtime() + seconds; !done();) {
      if (MPI_Wtime() > deadline) return false;
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    return true;
  }

  int rank() const {
    int rank = 0;
    MPI_Comm_rank(comm_, &rank);
    return rank;
  }

  bool has_claimed(int other) const {
    int found = 0;
    MPI_Iprobe(other, 0, comm_, &found, MPI_STATUS_IGNORE);
    return found != 0;
  }

  /// The first rank to claim the message gets it, or the lowest of those whose claims cross. This asks
  /// nothing of the ranks that are stuck elsewhere.
  bool is_chosen() const {
    if (has_claimed(MPI_ANY_SOURCE)) return false;
    int ranks = 1;
    MPI_Comm_size(comm_, &ranks);
    // NOLINTBEGIN(clang-analyzer-optin.mpi.MPI-Checker): nobody receives these
    for (int other = 0; other < ranks; ++other) {
      if (other == rank()) continue;
      MPI_Request claim = MPI_REQUEST_NULL;
      MPI_Isend(nullptr, 0, MPI_BYTE, other, 0, comm_, &claim);
      MPI_Request_free(&claim);
    }
    return !poll(claim_seconds, [&] {
      bool outranked = false;
      for (int other = 0; other < ranks; ++other) outranked |= has_claimed(other) && other < rank();
      return outranked;
    });
    // NOLINTEND(clang-analyzer-optin.mpi.MPI-Checker)
  }

  MPI_Comm comm_;
  MPI_Request arrival_ = MPI_REQUEST_NULL;
};

}  // namespace dafmm
