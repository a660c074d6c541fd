// Where a table's data start, what separates them, and what its header says.
#pragma once

#include <span>

#include "io/table_fields.hpp"

namespace dafmm::io {

/// A line that names columns x and y.
struct CoordinateHeader {
  TextLine line;
  char separator = ' ';
  std::size_t width = 0;
  std::size_t x = 0;
  std::size_t y = 0;
  bool repeated = false;  ///< Several columns have an equal claim to x or y.
};

struct TableLayout {
  std::size_t first = 0;  ///< The index of the first line of data.
  char separator = ' ';
  std::size_t width = 0;
  std::optional<CoordinateHeader> coordinates;  ///< If set, the other columns may hold anything.
  std::optional<TextLine> heading;              ///< The last line of text above the data.
};

/// Throws InputError if there are no data, or if a line above them may be a damaged row and not a title.
TableLayout find_layout(std::span<const TextLine> lines, const std::string& name);

}  // namespace dafmm::io
