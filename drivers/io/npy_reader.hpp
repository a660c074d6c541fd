// Arrays in NumPy's .npy format, versions 1 to 3.
#pragma once

#include <string>
#include <string_view>

#include "io/array_choice.hpp"

namespace dafmm::io {

inline constexpr std::string_view npy_magic = "\x93NUMPY";

/// A finite 2D array of booleans, integers, floats or complex numbers, in either order and byte order.
/// Throws InputError otherwise. `name` is for messages.
Matrix parse_npy(std::string_view bytes, const std::string& name, ArrayUse use = ArrayUse::pixels);

/// Throws what parse_npy() would about the header of a file of `size` bytes, from the `start` that holds it.
void check_npy_start(std::string_view start, std::uint64_t size, const std::string& name, ArrayUse use);

/// What a file holds, from the `start` that holds its header. The entry has no name.
ArrayEntry describe_npy(std::string_view start, const std::string& name);

}  // namespace dafmm::io
