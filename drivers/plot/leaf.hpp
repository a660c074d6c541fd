// A leaf of the solver's grid, as files and figures show it.
#pragma once

#include "numerics/types.hpp"

namespace dafmm::plot {

struct Leaf {
  int level = 0;
  int column = 0;  ///< Among the boxes of its level, like `row`.
  int row = 0;
  Square square;
};

}  // namespace dafmm::plot
