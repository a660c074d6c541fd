// Pixel arrays and points from files of any supported format. The contents tell which it is.
//
// `path` is a file, or FILE:NAME for one array of an .npz, MAT or HDF5 file. A file that is of no known
// format and no text table is read as `raw` says, if that is given. All of this is serial, and throws
// InputError, naming the file and the cause.
#pragma once

#include <functional>
#include <optional>

#include "io/raw_reader.hpp"

namespace dafmm::io {

/// Row 0 of the result lies at ymin. `value_range` gives the values of black and white, for a picture of
/// grey levels and for nothing else.
Matrix read_array(const std::string& path, const std::optional<std::array<double, 2>>& value_range,
                  const char* range_option = "-contrast_range", RawLayout* raw = nullptr);

/// The same for a table, or a vector, which becomes one row.
Matrix read_samples(const std::string& path);

/// From a text table, or from a real array with a row, or else a column, for each point.
std::vector<Point> read_points(const std::string& path, RawLayout* raw = nullptr);

/// The points of an array, or none once `parse_text` has accepted the file. It refuses by InputError.
std::vector<Point> read_points_or_text(const std::string& path, RawLayout* raw,
                                       const std::function<void(std::string_view)>& parse_text);

}  // namespace dafmm::io
