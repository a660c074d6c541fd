// Headerless files of little-endian floats.
#pragma once

#include "io/array_checks.hpp"

namespace dafmm::io {

/// What -raw_shape and -raw_order say. The shape has at most max_array_pixels.
struct RawLayout {
  Index rows = 0;
  Index columns = 0;
  bool by_columns = false;
  bool used = false;  ///< Whether a file has been read with it.

  bool given() const { return rows > 0; }
};

/// The file's size tells whether a value has 4 bytes or 8. Throws InputError if neither fits.
Matrix parse_raw(std::string_view bytes, const std::string& name, const RawLayout& layout, ArrayUse use);

/// What a file without a signature seems to be, once the text reader has refused it.
enum class Likeness { table, unclear, binary };
Likeness likeness_of(std::string_view bytes);

}  // namespace dafmm::io
