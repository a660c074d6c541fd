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

  /// Collective. Reads the pieces to be sent from each column of `vectors`.
  void begin(Flow flow, ConstMatrixView vectors);
  /// Collective. Adds the pieces received to each column of `vectors`.
  void end(Flow flow, MatrixView vectors);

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

  Side owned_;
  Side ghosts_;
  Handle<PetscSF> forest_;  ///< Null on one rank.
  std::unique_ptr<OpaqueType> entry_;
};

}  // namespace dafmm
