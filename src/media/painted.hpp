// A medium with shapes on top of it.
#pragma once

#include "media/medium.hpp"
#include "shapes/arrangement.hpp"

namespace dafmm::media {

/// values[k] within shape k, and elsewhere `beneath`, or zero if that is null. Pixels stay exact if
/// `keeps_pixels`, which is only for a medium that neither continues nor is an ingredient of a flux: those
/// take an exact medium to be smooth between its knots.
MediumPtr painted(MediumPtr beneath, shapes::ArrangementPtr shapes, std::vector<Complex> values,
                  bool keeps_pixels);

}  // namespace dafmm::media
