// The choice of rows or columns at which cross approximation looks at its residual.
#pragma once

#include "hodlr/block.hpp"
#include "hodlr/elimination.hpp"

namespace dafmm::hodlr {

/// Draws sites of one side of a block, repeatably. Draws follow three measures: where the residual was last
/// seen to be large, nearness to the other side times the site's scale, and the uniform one.
class Sampler {
 public:
  /// Collective.
  Sampler(const Block& block, int side);

  /// Collective. Makes `count` draws over all ranks. One that repeats a site is `elsewhere` on every rank.
  Selection draw(Index count);

  /// Sets the squared size of the residual at each local site, for the next draw.
  void follow(RealVector energy) { energy_ = std::move(energy); }

  /// From now on the site is drawn only if the residual is seen there.
  void retire(Index site) { nearness_[site] = fresh_[site] = 0; }

 private:
  const Communicator& comm_;
  RealVector energy_;
  RealVector nearness_;
  RealVector fresh_;  ///< One until a site is retired, then zero.
  std::uint64_t seed_ = 0;
};

}  // namespace dafmm::hodlr
