// The two grid rules. See GridRule.
#pragma once

#include "grid/refinement.hpp"

namespace dafmm::grid {

Discretisation solution_rule(const Communicator& comm, const background::Background& background,
                             const media::Material& material, const GridOptions& options);
Discretisation contrast_rule(const Communicator& comm, const background::Background& background,
                             const media::Material& material, const GridOptions& options);

/// Throws TooLarge if `unknowns` do not fit the memory.
void check_size(double unknowns, const GridOptions& options);

}  // namespace dafmm::grid
