// Media that can be differentiated from their values.
#pragma once

#include "media/medium.hpp"

namespace dafmm::media {

/// Whether no jump, kink or pole shows on a fine lattice, beyond about this size, not even where the domain
/// ends. If it `is_inertia`, the logarithm of one plus it must be as smooth.
bool is_smooth(const Medium& medium, double tolerance, bool is_inertia, bool repeats);

/// grad log a, for such a medium that is 1 / a - 1, with a row for each point and a column for each axis.
Matrix drifts(const Medium& medium, std::span<const Point> points, bool repeats);

}  // namespace dafmm::media
