// Greyscale JPEG pictures as arrays of values.
#pragma once

#include "io/array_checks.hpp"

namespace dafmm::io {

inline constexpr std::string_view jpeg_magic = "\xFF\xD8\xFF";

/// As parse_png(). The picture is first turned as its Exif orientation says.
Matrix parse_jpeg(std::string_view bytes, const std::string& name, const std::array<double, 2>& range);

}  // namespace dafmm::io
