// TIFF pictures as arrays of values.
#pragma once

#include "io/picture.hpp"

namespace dafmm::io {

bool is_tiff_file(std::string_view bytes);

/// Unsigned integers of up to 16 bits are grey levels, which need `range` as in parse_png(). Other samples
/// are values, which forbid it. The bottom row of the picture is row 0, but points keep the stored order.
/// Throws InputError unless there is one picture, grey and opaque.
Matrix parse_tiff(std::string_view bytes, const std::string& name, const GreyRange& range, ArrayUse use);

}  // namespace dafmm::io
