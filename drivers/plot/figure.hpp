// A page of panels that share their axes: a window of the plane, or the indices of a matrix.
#pragma once

#include <optional>

#include "numerics/matrix.hpp"
#include "plot/canvas.hpp"
#include "plot/leaf.hpp"
#include "plot/outline.hpp"

namespace dafmm::plot {

/// The values that a colour bar shows, and the part of a colour map that they take.
struct ColourScale {
  ColourMap map = ColourMap::diverging;
  double low = 0;
  double high = 1;
  double first_position = 0;
  double last_position = 1;

  Colour operator()(double value) const {
    const double fraction = std::clamp((value - low) / (high - low), 0.0, 1.0);
    return colour_at(map, std::lerp(first_position, last_position, fraction));
  }
};

/// The size of the window in a panel, in pixels.
Frame plot_size(const Rectangle& window);

/// An axis that numbers things from zero.
struct IndexAxis {
  std::string name;
  Index count = 1;
};

/// A line across every plot of the plane.
struct Interface {
  double y = 0;
  double shaded_to = 0;  ///< What lies between the two heights is hidden. It may be infinite.
};

/// A wave that leaves the middle of a panel.
struct Ray {
  double angle = 0;
  double strength = 0;
  std::string label;
};

/// A line of a chart.
struct Series {
  std::string name;
  RealVector values;
};

/// Panels fill the page row by row, in the order of the calls.
class Figure {
 public:
  /// Keeps a view of the shapes, which repeat along x unless the period is zero.
  Figure(const Rectangle& window, int panels, const std::string& heading, std::vector<Interface> interfaces,
         std::span<const Shape> shapes, double period);
  /// One row of charts.
  Figure(int panels, const std::string& heading);
  /// One row of panels.
  Figure(const IndexAxis& across, const IndexAxis& up, int panels, const std::string& heading);
  /// The same with time running downwards.
  Figure(const IndexAxis& across, double duration, int panels, const std::string& heading);

  /// The size of a plot, in pixels.
  const Frame& plot() const { return plot_; }

  /// Entry (column, row) of the values covers the window, with row 0 at the bottom.
  void add_map(const std::string& title, const RealMatrix& values, const ColourScale& scale);
  void add_leaves(const std::string& title, const std::vector<Leaf>& leaves);
  /// The modulus of a far field that is given in equally spaced directions.
  void add_pattern(const Vector& pattern);
  /// Arrows in proportion to the strengths, and a grey one that arrives at the angle `incident`.
  void add_rays(const std::string& title, std::vector<Ray> rays, std::optional<double> incident);
  /// Values that are not negative, at ascending places. Only the first few series have a colour and a name.
  void add_chart(const std::string& title, const std::string& across, std::span<const double> places,
                 std::span<const Series> series);

  std::string png() const { return canvas_.png(); }

 private:
  Figure(const Rectangle& window, const Frame& plot, int columns, int panels, const std::string& heading);

  /// Writes the next panel's title, and returns the room for its plot.
  Frame next_panel(const std::string& title);
  Frame plot_within(const Frame& room) const;
  void hatch(const Frame& hidden);
  void draw_interfaces(const Frame& plot);
  void draw_shape(const Shape& shape, const Frame& plot);
  void draw_ticks(const Frame& plot, const Rectangle& window, const std::string& across,
                  const std::string& up);
  void draw_axes(const Frame& plot);
  void draw_arrow(Point from, Point to, Colour colour);
  /// The bar ends in a point where the values, from `least` to `most`, go beyond it.
  void draw_bar(const Frame& plot, const ColourScale& scale, double least, double most, bool whole_numbers);

  Rectangle window_;
  std::vector<Interface> interfaces_;  ///< From the bottom up.
  std::span<const Shape> shapes_;
  double period_ = 0;
  std::string across_name_ = "x";
  std::string up_name_ = "y";
  double least_step_ = 0;  ///< Between the ticks of those axes.
  bool shows_time_ = false;
  Frame plot_;  ///< The sizes of a plot, and of the room for it.
  Frame room_;
  int columns_;
  int drawn_ = 0;
  Canvas canvas_;
};

}  // namespace dafmm::plot
