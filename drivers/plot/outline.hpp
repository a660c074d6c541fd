// The edges of shapes, as figures show them.
#pragma once

#include <dafmm/dafmm.hpp>

#include "plot/canvas.hpp"

namespace dafmm::plot {

/// A closed line in the pixels of a plot that shows the window. Its last point repeats its first.
std::vector<Point> outline_of(const Shape& shape, const Rectangle& window, const Frame& plot);

}  // namespace dafmm::plot
