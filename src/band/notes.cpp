#include "band/notes.hpp"

#include <chrono>
#include <thread>

namespace dafmm::band {

Notes::Notes(const Communicator& comm, const Deal& deal)
    : comm_(comm.get()), deal_(deal), is_leader_(deal.leader(deal.group_of(comm.rank())) == comm.rank()) {}

// NOLINTBEGIN(clang-analyzer-optin.mpi.MPI-Checker): the requests are freed or tested
void Notes::send(int rank, Tag tag) const {
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Isend(nullptr, 0, MPI_BYTE, rank, tag, comm_.get(), &request);
  MPI_Request_free(&request);
}

void Notes::finish_job() {
  ++own_jobs_;
  if (!is_leader_ || comm_.rank() == 0) return;
  send(0, job_done);
  ++sent_[job_done];
}

void Notes::fail() {
  if (!is_leader_) return;
  for (int group = 0; group < deal_.groups; ++group) {
    if (deal_.leader(group) != comm_.rank()) send(deal_.leader(group), failure);
  }
  sent_[failure] = 1;
}

void Notes::poll() {
  for (int has_come = deal_.groups > 1 ? 1 : 0; has_come != 0;) {
    MPI_Status status;
    MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, comm_.get(), &has_come, &status);
    if (has_come == 0) return;
    MPI_Recv(nullptr, 0, MPI_BYTE, status.MPI_SOURCE, status.MPI_TAG, comm_.get(), MPI_STATUS_IGNORE);
    ++received_[status.MPI_TAG];
  }
}

void Notes::close(const std::function<void()>& meanwhile) {
  if (deal_.groups == 1) return;
  std::array<int, 2> totals{};
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallreduce(sent_.data(), totals.data(), 2, MPI_INT, MPI_SUM, comm_.get(), &request);
  const auto has_all = [&] {
    int is_summed = 0;
    MPI_Test(&request, &is_summed, MPI_STATUS_IGNORE);
    return is_summed != 0 && (comm_.rank() != 0 || received_[job_done] == totals[job_done]) &&
           (!is_leader_ || received_[failure] == totals[failure] - sent_[failure]);
  };
  // A rank that waits leaves its processor to the others.
  for (; !has_all(); std::this_thread::sleep_for(std::chrono::microseconds(200))) {
    poll();
    meanwhile();
  }
}
// NOLINTEND(clang-analyzer-optin.mpi.MPI-Checker)

}  // namespace dafmm::band
