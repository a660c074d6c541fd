// The media that -contrast names.
#pragma once

#include <string>

#include "io/problem.hpp"

namespace dafmm::cli {

struct Builtin {
  io::FunctionMedium contrast;
  Rectangle domain;  ///< Its own, which -domain overrides.
};

/// One of gaussian, multi_gaussian, cavity, lens and disc. Throws InputError for any other name.
Builtin builtin_medium(const std::string& name);

}  // namespace dafmm::cli
