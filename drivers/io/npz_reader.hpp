// Arrays in NumPy's .npz archives.
#pragma once

#include "io/array_checks.hpp"

namespace dafmm::io {

/// The array `wanted`, or the only 2D one if that is empty. Nothing else is unpacked. Throws InputError.
Matrix parse_npz(std::string_view bytes, const std::string& name, const std::string& wanted, ArrayUse use);

}  // namespace dafmm::io
