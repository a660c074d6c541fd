// Colour maps whose perceived lightness follows the value.
#pragma once

namespace dafmm::plot {

/// sRGB, from 0 to 1.
struct Colour {
  double red = 0;
  double green = 0;
  double blue = 0;
};

enum class ColourMap {
  diverging,  ///< Blue through white to red, equally light on both sides.
  earth,      ///< The same from teal to brown.
  ember,      ///< Black through purple and orange to pale yellow.
  ocean,      ///< Navy through teal to pale green.
  cyclic,     ///< Once round the hues, from violet through yellow to violet.
};

/// `position` is clamped to [0, 1]. Not a number gives grey.
Colour colour_at(ColourMap map, double position);

}  // namespace dafmm::plot
