// An image of few materials as shapes.
#pragma once

#include <optional>

#include "numerics/matrix.hpp"
#include "shapes/shape.hpp"

namespace dafmm::shapes {

/// One shape for each material but the background's, unless there are more materials or straight sides than
/// allowed. Both matrices have a row for each row of pixels in the domain.
std::optional<std::vector<Shape>> pixel_shapes(const Matrix& contrast, const Matrix& density,
                                               const Rectangle& domain, Index most_materials,
                                               Index most_sides);

}  // namespace dafmm::shapes
