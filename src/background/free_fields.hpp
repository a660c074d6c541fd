// The fields of sources in free space.
#pragma once

#include "background/sources.hpp"
#include "numerics/free_space.hpp"

namespace dafmm::background {

/// The wave whose integral against a density is that one's far field.
inline PlaneWave partner(const FreeSpace& green, FarField far) {
  return {far.angle + pi, green.far_factor()};
}

/// Column k is the field of sources[k] at the points. A function may throw on one rank alone.
Matrix free_fields(const FreeSpace& green, std::span<const Source> sources, std::span<const Point> points);
/// The same for some of the sources.
Matrix free_fields(const FreeSpace& green, std::span<const Source> sources, std::span<const Index> chosen,
                   std::span<const Point> points);

}  // namespace dafmm::background
