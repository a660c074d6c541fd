// Moves pieces of vectors between their owners and the ranks that hold ghosts of them, through a PetscSF.
#pragma once

#include <petscsf.h>

#include <functional>
#include <memory>
#include <vector>

#include "numerics/matrix.hpp"
#include "parallel/communicator.hpp"
#include "parallel/petsc.hpp"

namespace dafmm {

/// A local piece that stands for the piece which `owner` knows as `key`.
struct Ghost {
  int owner = 0;
  std::int64_t key = 0;
  Index offset = 0;
  Index size = 0;
};

enum class Flow { to_ghosts, to_owners };

/// Both flows add what arrives, in a fixed order. Each is therefore the other's transpose, and repeatable.
class Exchange {
 public:
  Exchange() = default;
  /// Collective. `locate` gives the offset of a piece that this rank owns, from its key.
  Exchange(const Communicator& comm, std::vector<Ghost> ghosts,
           const std::function<Index(std::int64_t)>& locate);

  /// Collective. Reads the pieces to be sent from each column of `vectors`, which are of either precision.
  template <class Vectors>
  void begin(Flow flow, const Vectors& vectors) {
    if (vectors.cols() == 0) return;
    Side& from = sender(flow, vectors.cols());
    Index at = 0;
    for (const Piece& piece : from.pieces) {
      from.buffer.middleCols(at, piece.size) =
          vectors.middleRows(piece.offset, piece.size).transpose().template cast<Complex>();
      at += piece.size;
    }
    send(flow);
  }
  /// Collective. Adds the pieces received to each column of `vectors`.
  template <class Vectors>
  void end(Flow flow, Vectors&& vectors) {
    if (vectors.cols() == 0) return;
    const Side& to = receive(flow);
    Index at = 0;
    for (const Piece& piece : to.pieces) {
      vectors.middleRows(piece.offset, piece.size) +=
          to.buffer.middleCols(at, piece.size).transpose().cast<typename std::decay_t<Vectors>::Scalar>();
      at += piece.size;
    }
  }

 private:
  struct Piece {
    Index offset;
    Index size;
  };
  struct Side {
    std::vector<Piece> pieces;
    Index total = 0;
    Matrix buffer;  ///< One row per vector, so that one SF entry carries all vectors.
  };

  /// All that MPI uses during a transfer.
  struct Channel {
    Side owned;
    Side copies;
    Handle<PetscSF> forest;  ///< Null on one rank.
    std::unique_ptr<OpaqueType> entry;
    bool in_flight = false;
  };
  /// If a rank has failed within a transfer, messages may still arrive, so their buffers must stay.
  struct UnlessInFlight {
    void operator()(Channel* channel) const {
      if (!channel->in_flight) delete channel;
    }
  };

  /// With buffers for so many vectors.
  Side& sender(Flow flow, Index vectors);
  void send(Flow flow);
  const Side& receive(Flow flow);

  std::unique_ptr<Channel, UnlessInFlight> channel_;
};

}  // namespace dafmm
