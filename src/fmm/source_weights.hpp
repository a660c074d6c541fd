// How large a caller's kernel is at each point, relative to the Green's function.
#pragma once

#include <optional>

#include "fmm/point_cloud.hpp"

namespace dafmm::fmm {

/// Collective. The sources with the weights of their rows, or of their columns, against a few distant points.
/// Nothing if those are all much the same.
std::optional<LeafSources> weigh_sources(const Communicator& comm, const Layout& layout,
                                         const LeafSources& sources, const Entries& entries, bool as_columns,
                                         const FreeSpace& green);

}  // namespace dafmm::fmm
