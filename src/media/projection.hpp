// The L2 projection of a piecewise smooth contrast that is known only by its values.
#pragma once

#include "media/batches.hpp"

namespace dafmm::media {

/// Medium::project() by iterated integration: along lines that cross the curves where q breaks, and then
/// across those lines. A feature is found if it meets an edge of the box or a hint, or is a tenth of the box
/// wide. The work is bounded, so the tolerance is missed if q is noise or breaks on dozens of curves.
/// q is taken as zero outside `domain`.
Task<Matrix> project_adaptively(const Sampler& q, const Rectangle& domain, const Square& box, int n,
                                double tolerance, std::span<const Point> hints);

}  // namespace dafmm::media
