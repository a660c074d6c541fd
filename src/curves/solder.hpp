// Hard obstacles that touch in a point.
#pragma once

#include "background/background.hpp"
#include "shapes/arrangement.hpp"

namespace dafmm::curves {

/// The field jumps across such a contact, or one with a hard wall, and any mesh would let it leak through. So
/// a tiny hard square covers each, which changes the field by far less than the tolerance.
shapes::ArrangementPtr soldered(shapes::ArrangementPtr shapes, const background::Background& background,
                                double tolerance);

}  // namespace dafmm::curves
