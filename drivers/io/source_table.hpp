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

/// From the bytes of a file, with `name` for messages. Points too far out for `kappa` are refused.
/// Throws InputError, naming the file, the line and the cause.
SourceTable parse_sources(std::string_view bytes, const std::string& name, Role role, double kappa = 0);

/// Refuses such points among those that a file has given.
void check_points(const std::vector<Point>& points, const std::string& name, double kappa);

}  // namespace dafmm::io
