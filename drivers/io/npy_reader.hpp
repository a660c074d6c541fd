// Arrays in NumPy's .npy format, versions 1 to 3.
#pragma once

#include <string>
#include <string_view>

#include "numerics/matrix.hpp"

namespace dafmm::io {

inline constexpr std::string_view npy_magic = "\x93NUMPY";

/// A finite 2D array of booleans, integers, floats or complex numbers, in either order and byte order.
/// Throws InputError otherwise. `name` is for messages.
Matrix parse_npy(std::string_view bytes, const std::string& name);

}  // namespace dafmm::io
