// The two grid rules. See GridRule.
#pragma once

#include "volume/refinement.hpp"

namespace dafmm::volume {

Discretisation solution_rule(const Communicator& comm, double kappa, const Contrast& contrast,
                             const GridOptions& options);
Discretisation contrast_rule(const Communicator& comm, double kappa, const Contrast& contrast,
                             const GridOptions& options);

/// Throws InputError if `unknowns` do not fit the memory.
void check_size(double unknowns, const GridOptions& options);

}  // namespace dafmm::volume
