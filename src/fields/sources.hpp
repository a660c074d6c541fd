// Sources: the fields that fall on the medium. By reciprocity a receiver is a source used in reverse.
#pragma once

#include <span>
#include <string>
#include <variant>
#include <vector>

#include "numerics/matrix.hpp"

namespace dafmm::fields {

/// exp(i kappa (x cos angle + y sin angle)).
struct PlaneWave {
  double angle = 0;
};

/// G(., position), which counts as zero at the position itself.
struct PointSource {
  Point position;
};

using Source = std::variant<PlaneWave, PointSource>;
using Sources = std::vector<Source>;

/// Column k is the field of sources[k] at the points.
Matrix incident_fields(std::span<const Source> sources, double kappa, std::span<const Point> points);

/// Where any of their fields is singular.
std::vector<Point> singular_points(std::span<const Source> sources);

/// All that defines them, for ranks to compare.
std::vector<double> numbers_of(std::span<const Source> sources);

/// A few words for messages.
std::string name_of(const Source& source);

}  // namespace dafmm::fields
