// What the readers of binary arrays refuse in common.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "numerics/error.hpp"
#include "numerics/matrix.hpp"

namespace dafmm::io {

/// 1.6 GB on every rank. A compressed file of a few kilobytes can claim far more.
inline constexpr std::uint64_t max_array_pixels = 100'000'000;

/// Deflate cannot compress better than this, which exposes a false claim before memory is spent on it.
inline constexpr std::uint64_t best_deflate_ratio = 1032;

/// Two rows of up to this many values could be two beams, or two points with weights or a z.
inline constexpr std::uint64_t widest_unnamed_row = 4;

/// What an array is read for. This decides which shapes will do.
enum class ArrayUse { pixels, points, samples };

template <class... Parts>
[[noreturn]] void refuse_array(const std::string& name, const Parts&... cause) {
  throw InputError(text("cannot read '", name, "': ", cause...));
}

/// Text from a file, made safe for a message of one line.
inline std::string printable_excerpt(std::string_view raw) {
  constexpr std::size_t longest = 80;
  std::string result(raw.substr(0, longest));
  std::replace_if(
      result.begin(), result.end(), [](unsigned char c) { return c < ' ' || c > '~'; }, '?');
  if (raw.size() > longest) result.append("...");
  return result;
}

/// As NumPy prints it.
inline std::string shape_text(const std::vector<std::uint64_t>& shape) {
  std::string list;
  for (const std::uint64_t extent : shape) list.append(text(list.empty() ? "" : ", ", extent));
  return text('(', printable_excerpt(list), shape.size() == 1 ? ",)" : ")");
}

/// After this, the product of the two extents is positive and cannot overflow.
inline void check_array_shape(const std::string& name, const std::vector<std::uint64_t>& shape) {
  if (shape.size() != 2) refuse_array(name, "its shape is ", shape_text(shape), ", but a 2D array is needed");
  if (shape[0] == 0 || shape[1] == 0)
    refuse_array(name, "its shape is ", shape_text(shape), ", so it is empty");
  if (shape[0] > max_array_pixels / shape[1]) {
    refuse_array(name, "its header claims the shape ", shape_text(shape),
                 ", which is too large: the limit is ", max_array_pixels, " pixels");
  }
}

/// The rows and columns of an array that suits `use`. A vector counts as one row.
inline std::array<Index, 2> checked_extents(const std::string& name, std::vector<std::uint64_t> shape,
                                            ArrayUse use) {
  if (use == ArrayUse::samples && shape.size() == 1) shape.insert(shape.begin(), 1);
  if (use == ArrayUse::points) {
    const std::string given = shape_text(shape);
    if (shape.size() == 1) shape.insert(shape.begin(), 1);
    const bool two_rows = shape.size() == 2 && shape[0] == 2;
    if (two_rows && shape[1] > 2 && shape[1] <= widest_unnamed_row) {
      refuse_array(name, "its shape is ", given, ", which may be ", shape[1],
                   " points, or 2 with further columns; save x and y in the shape (N, 2)");
    }
    if (shape.size() != 2 || (shape[1] != 2 && !two_rows)) {
      refuse_array(name, "its shape is ", given,
                   ", but points need (N, 2); other columns need a text table whose header names them");
    }
  }
  check_array_shape(name, shape);
  return {static_cast<Index>(shape[0]), static_cast<Index>(shape[1])};
}

inline void check_array_is_finite(const std::string& name, const Matrix& values) {
  for (Index column = 0; column < values.cols(); ++column) {
    for (Index row = 0; row < values.rows(); ++row) {
      if (std::isfinite(values(row, column).real()) && std::isfinite(values(row, column).imag())) continue;
      refuse_array(name, "the value in row ", row, ", column ", column, " (counted from 0) is not finite");
    }
  }
}

}  // namespace dafmm::io
