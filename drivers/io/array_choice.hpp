// Which array is meant, in a file that holds several things.
#pragma once

#include "io/array_checks.hpp"

namespace dafmm::io {

struct ArrayEntry {
  enum Kind { numbers, characters, other };

  std::string name;
  std::vector<std::uint64_t> shape;
  Kind kind = other;
  std::string description = {};  ///< A word for what it holds, unless that is numbers.
};

/// The place of the only 2D array of numbers. A single row or column counts only if all else is scalars and
/// text, since it is more likely to be an axis. Throws InputError with a list of the candidates.
std::size_t only_array(const std::vector<ArrayEntry>& entries, const std::string& file, ArrayUse use);

/// Throws InputError, naming the kind, unless MATLAB's `variable` holds numbers. `label` is for the message.
void require_numeric_variable(const ArrayEntry& variable, const std::string& label);

/// Throws InputError with a list of what could have been named. `noun` is the format's word for an array.
[[noreturn]] void refuse_missing_array(const std::vector<ArrayEntry>& entries, const std::string& file,
                                       const char* noun, const std::string& wanted);

}  // namespace dafmm::io
