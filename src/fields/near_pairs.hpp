// What the nodes miss of the single scattering between a source and a receiver that lie in or near one leaf.
#pragma once

#include "fields/sources.hpp"
#include "grid/grid.hpp"

namespace dafmm::fields {

struct NearPair {
  Index source = 0;
  Index receiver = 0;
  Complex value;
};

/// Collective, and the same on all ranks. The integral of the strength times the two fields, less the nodes'
/// sum for it with leaf_fields(). Both fields are singular there, and the difference falls only with the
/// leaf's area, so adding it saves refining the grid at every point. A pair may appear more than once.
std::vector<NearPair> near_pairs(const grid::Grid& grid, const Vector& strength,
                                 std::span<const Source> sources, std::span<const Source> receivers,
                                 double accuracy);

}  // namespace dafmm::fields
