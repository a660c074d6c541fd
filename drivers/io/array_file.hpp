// Pixel arrays from files of any supported format.
#pragma once

#include <array>
#include <optional>
#include <string>

#include "numerics/matrix.hpp"

namespace dafmm::io {

/// Reads a text table, a .npy file, an HDF5 file (`file.h5` or `file.h5:/dataset`) or a greyscale PNG; the
/// contents tell which. Row 0 of the result lies at ymin. `value_range` gives the values of black and white,
/// for a picture and for nothing else. Serial. Throws InputError, naming the file and the cause.
Matrix read_array(const std::string& path, const std::optional<std::array<double, 2>>& value_range,
                  const char* range_option = "-contrast_range");

}  // namespace dafmm::io
