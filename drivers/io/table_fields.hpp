// The lines of a table, and the fields of a line.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "numerics/types.hpp"

namespace dafmm::io {

struct TextLine {
  std::string_view text;   ///< Without comment marks or a trailing comment.
  std::size_t number = 0;  ///< From 1.
  bool comment = false;
};

/// The lines of decoded text that hold more than blanks and separators.
std::vector<TextLine> split_lines(std::string_view text);

/// In order of precedence. A space stands for any run of spaces and tabs.
inline constexpr std::array<char, 5> separators{';', ',', '\t', '|', ' '};

struct Fields {
  std::vector<std::string_view> cells;  ///< Without blanks and quotes around them, or empty ones at the end.
  std::size_t trailing = 0;             ///< The number of empty cells left out at the end.
};

/// Separators within quotes or parentheses do not count, nor do the blanks of 1 + 2i.
Fields split_fields(std::string_view line, char separator);

/// parse_complex(), but also with decimal commas.
std::optional<Complex> parse_cell(std::string_view cell);

/// Whether `cell` spells infinity, not-a-number or a missing value.
bool names_missing_value(std::string_view cell);

/// Whether `cell` is a number, or is more likely a mistyped or missing one than a word.
bool resembles_number(std::string_view cell);

std::string lower_case(std::string_view text);

/// `text` in quotes, and shortened, for a message.
std::string excerpt(std::string_view text);

}  // namespace dafmm::io
