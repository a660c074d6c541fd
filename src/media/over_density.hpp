// Pixels over a density of pixels: the change of b for a change of the contrast.
#pragma once

#include "media/medium.hpp"

namespace dafmm::media {

/// `pixels` / (1 + `inertia`), with the parameters of `pixels`. Both must project exactly. Its projection
/// sees the density within each pixel, which the nodes of a leaf of many pixels would blur.
MediumPtr over_density(MediumPtr pixels, MediumPtr inertia);

}  // namespace dafmm::media
