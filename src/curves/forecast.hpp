// The first panels of a scene, from what is known to make its field rough.
#pragma once

#include "curves/mesh.hpp"

namespace dafmm::curves {

/// The field is singular at `points`. Throws TooLarge beyond so many unknowns.
Plan forecast(const Scene& scene, std::span<const Point> points, double tolerance, double most_unknowns);

}  // namespace dafmm::curves
