// What receivers measure of the sources' own fields.
#pragma once

#include "solve/context.hpp"

namespace dafmm::solve {

/// Collective. Entry (r, s), on every rank. Throws InputError unless one of each pair is made of points.
Matrix incident_data(const Context& context, const background::Sources& sources,
                     const background::Sources& receivers);

}  // namespace dafmm::solve
