#include "parallel/row_move.hpp"

#include <cstring>

#include "parallel/petsc.hpp"

namespace dafmm {

RowMove::RowMove(Communicator comm, Index held, Index wanted) : comm_(std::move(comm)), rows_{held, wanted} {
  std::vector<std::array<Index, 2>> starts(comm_.size() + 1);
  starts[comm_.rank() + 1] = rows_;
  comm_.reduce_in_place(starts.front().data(), 2 * starts.size());
  for (int rank = 1; rank <= comm_.size(); ++rank) {
    for (const int layout : {0, 1}) {
      require_countable(starts[rank][layout]);
      starts[rank][layout] += starts[rank - 1][layout];
    }
  }
  for (const int layout : {0, 1}) {
    const Index own = starts[comm_.rank()][layout];
    for (int rank = 0; rank < comm_.size(); ++rank) {
      const Index first = std::max(own, starts[rank][1 - layout]);
      const Index end = std::min(own + rows_[layout], starts[rank + 1][1 - layout]);
      if (first < end) pieces_[layout].push_back({rank, first - own, end - first});
    }
  }
}

bool RowMove::stays() const {
  const auto are_own = [&](const std::vector<Piece>& pieces) {
    return pieces.empty() || (pieces.size() == 1 && pieces.front().rank == comm_.rank());
  };
  return are_own(pieces_[0]) && are_own(pieces_[1]);
}

void RowMove::move(int layout, Strided<const void*> from, Strided<void*> to, Index columns,
                   Index bytes) const {
  constexpr int tag = 31;
  if (columns == 0) return;
  const OpaqueType entry(bytes);
  std::vector<MPI_Request> requests;
  requests.reserve(pieces_[0].size() + pieces_[1].size());
  const auto post = [&](const Piece& piece, Index stride, const auto& call) {
    MPI_Datatype block = MPI_DATATYPE_NULL;
    MPI_Type_create_hvector(static_cast<int>(columns), static_cast<int>(piece.count), stride * bytes,
                            entry.get(), &block);
    MPI_Type_commit(&block);
    call(block, &requests.emplace_back());
    MPI_Type_free(&block);
  };
  char* kept = nullptr;
  for (const Piece& piece : pieces_[1 - layout]) {
    char* corner = static_cast<char*>(to.data) + piece.first * bytes;
    if (piece.rank == comm_.rank()) {
      kept = corner;
      continue;
    }
    post(piece, to.stride, [&](MPI_Datatype block, MPI_Request* request) {
      return MPI_Irecv(corner, 1, block, piece.rank, tag, comm_.get(), request);
    });
  }
  for (const Piece& piece : pieces_[layout]) {
    const char* corner = static_cast<const char*>(from.data) + piece.first * bytes;
    if (piece.rank == comm_.rank() && kept != nullptr) {
      for (Index j = 0; j < columns; ++j)
        std::memcpy(kept + j * to.stride * bytes, corner + j * from.stride * bytes, piece.count * bytes);
      continue;
    }
    post(piece, from.stride, [&](MPI_Datatype block, MPI_Request* request) {
      return MPI_Isend(corner, 1, block, piece.rank, tag, comm_.get(), request);
    });
  }
  static_cast<void>(MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE));
}

}  // namespace dafmm
