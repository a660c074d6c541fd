// Numbers as binary files store them.
#pragma once

#include <bit>
#include <string_view>

#include "numerics/matrix.hpp"

namespace dafmm::io {

struct NumberType {
  char kind;  ///< NumPy's letter: b, i, u, f or c.
  std::size_t size;
  double (*decode)(const char* bytes, bool swapped);  ///< One real number, or one part of a complex one.
};

/// Null if there is no such type.
const NumberType* find_number_type(char kind, std::size_t size);

struct StoredLayout {
  const NumberType* type = nullptr;
  Index rows = 0;
  Index columns = 0;
  bool by_columns = false;
  std::endian byte_order = std::endian::native;
};

/// `bytes` must hold all the values, and need not be aligned.
Matrix decode_array(const char* bytes, const StoredLayout& layout);

/// An integer of up to four bytes.
std::uint32_t decode_unsigned(std::string_view bytes, std::endian byte_order);

}  // namespace dafmm::io
