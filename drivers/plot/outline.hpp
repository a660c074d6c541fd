// The edges of shapes, as figures show them.
#pragma once

#include <dafmm/dafmm.hpp>

#include "plot/canvas.hpp"

namespace dafmm::plot {

/// Closed lines in the pixels of a plot that shows the window, each of whose last point repeats its first.
/// There is one, or if the period is not zero, one for each copy that reaches the window.
std::vector<std::vector<Point>> outlines_of(const Shape& shape, double period, const Rectangle& window,
                                            const Frame& plot);

}  // namespace dafmm::plot
