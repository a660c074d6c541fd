// Arrays in MATLAB's MAT-files of versions 5 to 7. Version 7.3 is HDF5.
#pragma once

#include "io/array_checks.hpp"

namespace dafmm::io {

bool is_mat_file(std::string_view bytes);

/// The variable `wanted`, or the only 2D one if that is empty. Rows are MATLAB's. Throws InputError.
Matrix parse_mat(std::string_view bytes, const std::string& name, const std::string& wanted, ArrayUse use);

}  // namespace dafmm::io
