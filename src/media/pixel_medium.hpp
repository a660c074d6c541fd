// A medium given by an array of pixels.
#pragma once

#include "media/medium.hpp"

namespace dafmm::media {

enum class Interpolation {
  nearest,  ///< Constant on each pixel.
  linear,   ///< Bilinear between centres and level in the outer half pixel, so it never overshoots.
  cubic,    ///< The C2 not-a-knot spline through the centres, continued over the outer half pixel.
};

/// values(row, column) belongs to a pixel's centre, with row 0 at ymin and column 0 at xmin. `domain` gives
/// the pixels' outer edges. Throws InputError if the array is empty or holds a value that is not finite.
/// The pixels are the medium's parameters.
MediumPtr pixel_medium(Matrix values, const Rectangle& domain, Interpolation interpolation);

}  // namespace dafmm::media
