// The names of files.
#pragma once

#include <string>

#include "numerics/types.hpp"

namespace dafmm::io {

/// With its dot, in lower case.
std::string extension_of(const std::string& path);

/// The name of file `number` of `count`: u.h5 stays so if it is alone, and is u_07.h5 among a hundred.
std::string numbered_path(const std::string& path, Index number, Index count);

}  // namespace dafmm::io
