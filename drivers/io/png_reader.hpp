// Greyscale PNG pictures as arrays of values.
#pragma once

#include <array>
#include <string>
#include <string_view>

#include "numerics/matrix.hpp"

namespace dafmm::io {

inline constexpr std::string_view png_magic = "\x89PNG";

/// Maps the stored levels linearly, black to range[0] and white to range[1], without gamma correction. The
/// picture's bottom row is row 0. Throws InputError unless every pixel is grey and opaque.
Matrix parse_png(std::string_view bytes, const std::string& name, const std::array<double, 2>& range);

}  // namespace dafmm::io
