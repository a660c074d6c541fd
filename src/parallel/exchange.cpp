#include "parallel/exchange.hpp"

#include <algorithm>

namespace dafmm {

Exchange::Exchange(const Communicator& comm, std::vector<Ghost> ghosts,
                   const std::function<Index(std::int64_t)>& locate)
    : channel_(new Channel) {
  auto& [owned, copies, forest, entry, in_flight] = *channel_;
  std::stable_sort(ghosts.begin(), ghosts.end(),
                   [](const Ghost& a, const Ghost& b) { return a.owner < b.owner; });
  std::vector<std::vector<Ghost>> requests(comm.size());
  for (const Ghost& ghost : ghosts) {
    requests[ghost.owner].push_back(ghost);
    copies.pieces.push_back({ghost.offset, ghost.size});
    copies.total += ghost.size;
  }

  // Owners pack one contiguous stretch per requesting rank, and tell it where that starts.
  const auto received = comm.all_to_all(requests);
  std::vector<Index> starts(comm.size());
  for (int rank = 0; rank < comm.size(); ++rank) {
    starts[rank] = owned.total;
    for (const Ghost& request : received[rank]) {
      owned.pieces.push_back({locate(request.key), request.size});
      owned.total += request.size;
    }
  }
  if (comm.size() == 1) return;
  require_countable(comm.max(std::max(owned.total, copies.total)));
  static_cast<void>(
      MPI_Alltoall(std::vector(starts).data(), 1, MPI_INT64_T, starts.data(), 1, MPI_INT64_T, comm.get()));

  std::vector<PetscSFNode> roots(copies.total);
  auto root = roots.begin();
  for (const Ghost& ghost : ghosts) {
    for (Index k = 0; k < ghost.size; ++k, ++root) {
      root->rank = ghost.owner;
      root->index = static_cast<PetscInt>(starts[ghost.owner]++);
    }
  }
  check(PetscSFCreate(comm.get(), forest.receive()));
  check(PetscSFSetGraph(forest, static_cast<PetscInt>(owned.total), static_cast<PetscInt>(copies.total),
                        nullptr, PETSC_COPY_VALUES, roots.data(), PETSC_COPY_VALUES));
  check(PetscSFSetUp(forest));
}

Exchange::Side& Exchange::sender(Flow flow, Index vectors) {
  Channel& channel = *channel_;
  if (channel.owned.buffer.rows() != vectors) {
    // One spare column: PETSc tells transfers apart by their buffers' addresses, which must not be null.
    for (Side* side : {&channel.owned, &channel.copies}) side->buffer.resize(vectors, side->total + 1);
    channel.entry = std::make_unique<OpaqueType>(vectors * sizeof(Complex));
  }
  return flow == Flow::to_ghosts ? channel.owned : channel.copies;
}

void Exchange::send(Flow flow) {
  auto& [owned, copies, forest, entry, in_flight] = *channel_;
  in_flight = forest != nullptr;
  if (forest == nullptr) {
    owned.buffer.swap(copies.buffer);
  } else if (flow == Flow::to_ghosts) {
    check(PetscSFBcastBegin(forest, entry->get(), owned.buffer.data(), copies.buffer.data(), MPI_REPLACE));
  } else {
    check(PetscSFReduceBegin(forest, entry->get(), copies.buffer.data(), owned.buffer.data(), MPI_REPLACE));
  }
}

const Exchange::Side& Exchange::receive(Flow flow) {
  auto& [owned, copies, forest, entry, in_flight] = *channel_;
  if (forest != nullptr && flow == Flow::to_ghosts) {
    check(PetscSFBcastEnd(forest, entry->get(), owned.buffer.data(), copies.buffer.data(), MPI_REPLACE));
  } else if (forest != nullptr) {
    check(PetscSFReduceEnd(forest, entry->get(), copies.buffer.data(), owned.buffer.data(), MPI_REPLACE));
  }
  in_flight = false;
  return flow == Flow::to_ghosts ? copies : owned;
}

}  // namespace dafmm
