// Numbers as programs and people write them. Nothing here depends on the locale.
#pragma once

#include <optional>
#include <string_view>

#include "numerics/types.hpp"

namespace dafmm::io {

/// A finite real or complex number that fills `text`, apart from blanks: 1.5, -2D-3, 2i, -6+1i, 1 - 2j,
/// 1+2*I, (1+2j) or (1,2). The decimal mark is a point.
std::optional<Complex> parse_complex(std::string_view text);

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }
inline bool is_blank(char c) { return c == ' ' || c == '\t'; }

inline std::string_view trimmed(std::string_view text) {
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return text;
}

}  // namespace dafmm::io
