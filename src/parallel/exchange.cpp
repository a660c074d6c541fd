#include "parallel/exchange.hpp"

#include <algorithm>

namespace dafmm {

Exchange::Exchange(const Communicator& comm, std::vector<Ghost> ghosts,
                   const std::function<Index(std::int64_t)>& locate) {
  std::stable_sort(ghosts.begin(), ghosts.end(),
                   [](const Ghost& a, const Ghost& b) { return a.owner < b.owner; });
  std::vector<std::vector<Ghost>> requests(comm.size());
  for (const Ghost& ghost : ghosts) {
    requests[ghost.owner].push_back(ghost);
    ghosts_.pieces.push_back({ghost.offset, ghost.size});
    ghosts_.total += ghost.size;
  }

  // Owners pack one contiguous stretch per requesting rank, and tell it where that starts.
  const auto received = comm.all_to_all(requests);
  std::vector<std::vector<Index>> starts(comm.size());
  for (int rank = 0; rank < comm.size(); ++rank) {
    if (!received[rank].empty()) starts[rank].push_back(owned_.total);
    for (const Ghost& request : received[rank]) {
      owned_.pieces.push_back({locate(request.key), request.size});
      owned_.total += request.size;
    }
  }
  if (comm.size() == 1) return;
  require_countable(comm.max(std::max(owned_.total, ghosts_.total)));
  starts = comm.all_to_all(starts);

  std::vector<PetscSFNode> roots(ghosts_.total);
  auto root = roots.begin();
  for (const Ghost& ghost : ghosts) {
    for (Index k = 0; k < ghost.size; ++k, ++root) {
      root->rank = ghost.owner;
      root->index = static_cast<PetscInt>(starts[ghost.owner][0]++);
    }
  }
  check(PetscSFCreate(comm.get(), forest_.receive()));
  check(PetscSFSetGraph(forest_, static_cast<PetscInt>(owned_.total), static_cast<PetscInt>(ghosts_.total),
                        nullptr, PETSC_COPY_VALUES, roots.data(), PETSC_COPY_VALUES));
  check(PetscSFSetUp(forest_));
}

void Exchange::begin(Flow flow, ConstMatrixView vectors) {
  if (vectors.cols() == 0) return;
  Side& from = flow == Flow::to_ghosts ? owned_ : ghosts_;
  if (owned_.buffer.rows() != vectors.cols()) {
    // One spare column: PETSc tells transfers apart by their buffers' addresses, which must not be null.
    for (Side* side : {&owned_, &ghosts_}) side->buffer.resize(vectors.cols(), side->total + 1);
    entry_ = std::make_unique<OpaqueType>(vectors.cols() * sizeof(Complex));
  }
  Index at = 0;
  for (const Piece& piece : from.pieces) {
    from.buffer.middleCols(at, piece.size) = vectors.middleRows(piece.offset, piece.size).transpose();
    at += piece.size;
  }
  if (forest_ == nullptr) {
    owned_.buffer.swap(ghosts_.buffer);
  } else if (flow == Flow::to_ghosts) {
    check(
        PetscSFBcastBegin(forest_, entry_->get(), owned_.buffer.data(), ghosts_.buffer.data(), MPI_REPLACE));
  } else {
    check(
        PetscSFReduceBegin(forest_, entry_->get(), ghosts_.buffer.data(), owned_.buffer.data(), MPI_REPLACE));
  }
}

void Exchange::end(Flow flow, MatrixView vectors) {
  if (vectors.cols() == 0) return;
  if (forest_ != nullptr && flow == Flow::to_ghosts) {
    check(PetscSFBcastEnd(forest_, entry_->get(), owned_.buffer.data(), ghosts_.buffer.data(), MPI_REPLACE));
  } else if (forest_ != nullptr) {
    check(PetscSFReduceEnd(forest_, entry_->get(), ghosts_.buffer.data(), owned_.buffer.data(), MPI_REPLACE));
  }
  const Side& to = flow == Flow::to_ghosts ? ghosts_ : owned_;
  Index at = 0;
  for (const Piece& piece : to.pieces) {
    vectors.middleRows(piece.offset, piece.size) += to.buffer.middleCols(at, piece.size).transpose();
    at += piece.size;
  }
}

}  // namespace dafmm
