// A picture to draw on, by Cairo.
#pragma once

#include <cairo.h>

#include <array>
#include <functional>
#include <memory>
#include <span>
#include <string>

#include "numerics/types.hpp"
#include "plot/colour_map.hpp"

namespace dafmm::plot {

/// A rectangle of the picture, in pixels from its top left corner.
struct Frame {
  double left = 0;
  double top = 0;
  double width = 0;
  double height = 0;

  double right() const { return left + width; }
  double bottom() const { return top + height; }
  /// The point at these fractions of the width and height, from the bottom left corner.
  Point at(double across, double up) const { return {left + across * width, bottom() - up * height}; }
  std::array<Point, 4> corners() const { return {at(0, 0), at(1, 0), at(1, 1), at(0, 1)}; }
};

struct TextStyle {
  double size = 0;
  double across = 0;  ///< The point of the text that is placed: 0 is its start and 1 its end,
  double up = 0;      ///< 0 its baseline and 1 the top of its digits.
  bool upright = false;
};

/// Starts white.
class Canvas {
 public:
  Canvas(int width, int height);

  void line(std::span<const Point> points, Colour colour, double width);
  void line(Point from, Point to, Colour colour, double width);
  void circle(Point centre, double radius, Colour colour, double width);
  void outline(const Frame& frame, Colour colour, double width);
  void fill(std::span<const Point> polygon, Colour colour);
  void fill(const Frame& frame, Colour colour);
  /// Stretches an image, whose row 0 is at the bottom, over the frame.
  void image(const Frame& frame, int columns, int rows, const std::function<Colour(int, int)>& pixel);
  /// Text that would be wider than `room` is set smaller.
  void label(Point at, const std::string& words, const TextStyle& style, double room = HUGE_VAL);
  void clipped(const Frame& frame, const std::function<void()>& draw);
  void clipped(std::span<const Point> polygon, const std::function<void()>& draw);
  /// Draws on a clear sheet, which is then laid over the picture. erase() clears a part of that sheet again.
  void overlay(const std::function<void()>& draw);
  void erase(std::span<const Point> polygon);

  /// The bytes of a PNG file. Throws if any drawing failed.
  std::string png() const;

 private:
  void trace(std::span<const Point> points);
  void choose(Colour colour);
  void stroke(Colour colour, double width);

  std::unique_ptr<cairo_t, void (*)(cairo_t*)> cairo_;
};

}  // namespace dafmm::plot
