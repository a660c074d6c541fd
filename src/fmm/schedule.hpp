// The translations of one rank, grouped into passes of batched products on one work vector.
#pragma once

#include <unordered_map>
#include <vector>

#include "fmm/operators.hpp"
#include "fmm/stencil_plan.hpp"
#include "parallel/exchange.hpp"

namespace dafmm::fmm {

/// All uses of one matrix within one part of a pass.
struct Batch {
  int matrix = 0;
  bool transposed = false;
  Index first_link = 0;
  Index link_count = 0;
};

/// Batches that run in this order. A transposed product runs them backwards.
struct Pass {
  std::vector<Batch> batches;
  std::vector<Link> links;
};

/// Values that a copy of the tree takes over, with its phase.
struct Copy {
  Index from = 0;
  Index to = 0;
  Index size = 0;
  int copy = 0;
};

/// The work vector holds the inputs and the outputs, which stay in the caller's arrays, and then ghosts and
/// expansions.
struct Schedule {
  Index inputs = 0;
  Index outputs = 0;
  Index size = 0;

  Pass upward;            ///< P2M, then M2M from the finest level up.
  Pass near_field;        ///< P2P and P2L from this rank's leaves.
  Pass ghost_near_field;  ///< The same from ghost leaves.
  Pass transverse;        ///< M2L and M2P from expansions that this rank owns.
  Pass ghost_transverse;  ///< The same from ghost expansions.
  std::vector<Copy> copies;
  Pass wrapped;                       ///< All four kinds, from those.
  Pass downward;                      ///< L2L from the coarsest level down, then L2P.
  std::vector<StencilPlan> stencils;  ///< The P2P that `near_field` leaves out.
  std::vector<Translation> matrices;  ///< One translation for each distinct matrix.

  std::array<const Pass*, 7> passes() const {
    return {&upward, &near_field, &ghost_near_field, &transverse, &ghost_transverse, &wrapped, &downward};
  }

  std::vector<Ghost> ghost_leaves;      ///< Keyed by box.
  std::vector<Ghost> ghost_expansions;  ///< Keyed by Expansion::key(), like `shares`.
  std::vector<Ghost> shares;            ///< This rank's parts of outgoing expansions that others own.
  std::vector<Ghost> incoming_shares;   ///< The same of incoming ones.
  std::unordered_map<std::int64_t, Index> input_offsets;  ///< By box.
  std::unordered_map<std::int64_t, Index>
      outgoing_offsets;  ///< By Expansion::key(), like `incoming_offsets`.
  std::unordered_map<std::int64_t, Index> incoming_offsets;
};

/// Does not communicate.
Schedule make_schedule(const Layout& layout, const Operators& operators);

}  // namespace dafmm::fmm
