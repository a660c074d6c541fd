// What the readers of pictures share.
#pragma once

#include <optional>

#include "io/array_checks.hpp"

namespace dafmm::io {

/// The values of black and white, if the user gave them.
struct GreyRange {
  std::optional<std::array<double, 2>> values;
  const char* option = "-contrast_range";

  /// For a picture of grey levels. `hint` ends the message.
  const std::array<double, 2>& require(const std::string& name, const std::string& hint = {}) const {
    if (!values)
      refuse_array(name, "a picture needs ", option, " black,white, the values of its two extremes", hint);
    return *values;
  }

  /// For a file of values.
  void forbid(const std::string& name) const {
    if (values) {
      refuse_array(name, "it holds values, and ", option,
                   " applies only to a PNG, a JPEG or a TIFF of up to 16 unsigned bits");
    }
  }
};

inline void check_pixel(const std::string& name, Index x, Index y, bool grey, bool opaque) {
  if (grey && opaque) return;
  refuse_array(name, "the pixel ", x, " from the left and ", y, " from the top ",
               opaque ? "has colour" : "is transparent", "; save an opaque greyscale picture");
}

/// From the rows as stored to the picture as a viewer shows it, with its bottom row as row 0. TIFF and Exif
/// number the eight orientations alike: 1 to 4 start at the top left, top right, bottom right and bottom
/// left, and 5 to 8 start there too, but store columns.
inline void put_bottom_row_first(Matrix& pixels, unsigned orientation = 1) {
  if (orientation > 4) pixels.transposeInPlace();
  const unsigned corner = (orientation - 1) % 4;
  if (corner < 2) pixels.colwise().reverseInPlace();
  if (corner == 1 || corner == 2) pixels.rowwise().reverseInPlace();
}

}  // namespace dafmm::io
