// Where a table's data start, what separates them, and what its header says.
#pragma once

#include <span>

#include "io/table_fields.hpp"

namespace dafmm::io {

inline constexpr std::size_t no_column = std::string_view::npos;

/// A line that names columns x and y, or one that stands in for them.
struct CoordinateHeader {
  TextLine line;
  char separator = ' ';
  std::size_t width = 0;
  std::vector<std::string_view> names;
  std::size_t x = no_column;
  std::size_t y = no_column;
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
/// If a column named `stand_in` may take the place of x and y, a header and its rows can do without them.
TableLayout find_layout(std::span<const TextLine> lines, const std::string& name,
                        std::string_view stand_in = {});

/// A cell of a header, in lower case: "Angle (deg)" and "angle_deg" have the word angle and the unit deg.
struct ColumnName {
  explicit ColumnName(std::string_view cell);
  std::string word;
  std::string unit;
};

}  // namespace dafmm::io
