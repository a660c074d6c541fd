// Which of a rank's near blocks go through a Stencil.
#pragma once

#include <functional>

#include "dense/stencil.hpp"
#include "fmm/operators.hpp"

namespace dafmm::fmm {

/// For the leaves of one level.
struct StencilPlan {
  std::array<int, 4> matrices;  ///< The indices of its StencilBlocks.
  std::vector<StencilCell> cells;
};

/// Removes from `near` the pairs that the stencils serve. `link` gives the offsets of one of this rank's
/// leaves, and `matrix_index` numbers the matrix of a translation.
std::vector<StencilPlan> take_stencils(const Layout& layout, const Operators& operators,
                                       std::vector<tree::Pair>& near, const std::function<Link(int)>& link,
                                       const std::function<int(const Translation&)>& matrix_index);

std::vector<Stencil> make_stencils(std::vector<StencilPlan> plans, std::span<const Block> matrices);

}  // namespace dafmm::fmm
