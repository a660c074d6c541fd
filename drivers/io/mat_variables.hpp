// Finds and checks the variables of a MAT-file of version 5 to 7.
//
// matio trusts its input. It passes a short or damaged variable without a word, and unpacks every cell and
// struct on the way to the one that is wanted. So it gets only one variable, which has been checked here.
#pragma once

#include "io/array_choice.hpp"

namespace dafmm::io {

inline constexpr std::size_t mat_header_bytes = 128;

struct MatVariable {
  ArrayEntry entry;
  std::string_view stored;  ///< Its element of the file, with the tag.
};

/// Unpacks only the start of each. Throws InputError if the file is truncated or damaged.
std::vector<MatVariable> list_mat_variables(std::string_view file, const std::string& name);

/// The element of a variable of `count` numbers, uncompressed. Throws InputError unless it holds just those.
std::string unpack_mat_variable(std::string_view file, const MatVariable& variable, std::uint64_t count,
                                const std::string& name);

}  // namespace dafmm::io
