// Tables of sources or receivers. The cells that a row fills say what it is:
//
//   x, y                 a point
//   angle                a plane wave, or for a receiver the far field
//   x, y, angle, waist   a Gaussian beam
//   x, y, group, weight  one point of a weighted sum, which takes the place of the group's first row
#pragma once

#include <string_view>

#include "io/sources.hpp"

namespace dafmm::io {

struct SourceTable {
  std::vector<Source> sources;
  std::vector<std::string> warnings;  ///< About columns that were ignored, and groups that look alike.
};

/// From the bytes of a file, with `name` for messages. Positions beyond `reach` from the origin are refused.
/// Throws InputError, naming the file, the line and the cause.
SourceTable parse_sources(std::string_view bytes, const std::string& name, Role role,
                          double reach = HUGE_VAL);

/// The same for the points of an array.
std::vector<Source> point_sources(const std::vector<Point>& points, const std::string& name, double reach);

}  // namespace dafmm::io
