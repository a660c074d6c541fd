// Tables of numbers in text files, as programs, spreadsheets and people save them.
//
// Values are separated by commas, semicolons, tabs, bars or spaces, may be quoted, and may have decimal
// commas. Titles and a header may come first. Blank lines and comments (#, %, ! or //) may stand anywhere.
// Whatever is damaged or has two readings throws InputError, naming the file, the line and the cause.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "io/number_parsing.hpp"
#include "numerics/matrix.hpp"

namespace dafmm::io {

/// A real or complex array. The first line of data is row 0.
Matrix read_text_array(const std::string& path);

/// The same, from the bytes of a file. `name` is for messages.
Matrix parse_text_array(std::string_view bytes, const std::string& name);

/// The columns that a header names x and y, wherever they stand, or else a table of two columns.
std::vector<Point> parse_points(std::string_view bytes, const std::string& name);

}  // namespace dafmm::io
