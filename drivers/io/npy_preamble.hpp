// The start of a .npy file.
#pragma once

#include <bit>
#include <vector>

#include "numerics/error.hpp"
#include "numerics/types.hpp"

namespace dafmm::io {

/// What precedes complex doubles, or real ones, in C order, for a shape of two axes or more.
inline std::string npy_preamble(const std::vector<Index>& shape, bool is_real = false) {
  std::string extents;
  for (const Index extent : shape) extents += text(extents.empty() ? "" : ", ", extent);
  std::string header = text("{'descr': '", std::endian::native == std::endian::little ? '<' : '>',
                            is_real ? "f8" : "c16", "', 'fortran_order': False, 'shape': (", extents, "), }");
  // With the ten bytes before it and a newline, the header fills a multiple of 64 bytes.
  header.append(63 - (10 + header.size()) % 64, ' ');
  header += '\n';
  return text("\x93NUMPY", '\1', '\0', static_cast<char>(header.size() % 256),
              static_cast<char>(header.size() / 256), header);
}

}  // namespace dafmm::io
