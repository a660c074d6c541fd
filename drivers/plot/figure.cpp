#include "plot/figure.hpp"

#include <array>

#include "numerics/error.hpp"
#include "plot/axis_ticks.hpp"

namespace dafmm::plot {
namespace {

// In pixels. Across the text width of a paper, the page has about 300 of them to the inch.
constexpr double plot_side = 480;
constexpr double longest_plot_side = 840;
constexpr double least_plot_room = 340;
constexpr double margin_left = 122;
constexpr double margin_right = 138;
constexpr double margin_top = 66;
constexpr double margin_bottom = 92;
constexpr double heading_height = 64;
constexpr double title_font = 27;
constexpr double label_font = 23;
constexpr double tick_length = 7;
constexpr double rule_width = 2;

constexpr Colour figure_ink{0.1, 0.1, 0.1};
constexpr Colour figure_guide{0.72, 0.72, 0.72};
/// Okabe and Ito's, which stay apart for the colour-blind.
constexpr std::array<Colour, 7> series_colours{{{0, 0.45, 0.7},
                                                {0.84, 0.37, 0},
                                                {0, 0.62, 0.45},
                                                {0.8, 0.47, 0.65},
                                                {0.9, 0.62, 0},
                                                {0.34, 0.71, 0.91},
                                                {0, 0, 0}}};

int figure_columns(const Frame& plot, int panels) {
  if (plot.width > 1.8 * plot.height || panels == 4) return 2;
  return panels > 6 ? 4 : 3;
}

/// The same whole number of pixels for each index, as long as they fit.
double index_axis_length(const IndexAxis& axis) {
  constexpr double longest = 1024;
  return std::min(axis.count * std::ceil(plot_side / axis.count), longest);
}

double panel_width(const Frame& room) { return margin_left + room.width + margin_right; }
double panel_height(const Frame& room) { return margin_top + room.height + margin_bottom; }

}  // namespace

Frame plot_size(const Rectangle& window) {
  const double aspect = window.width() / window.height();
  const double elongation = std::max(aspect, 1 / aspect);
  const double longer = std::round(std::min(plot_side * std::sqrt(elongation), longest_plot_side));
  // A sliver is widened enough to show its colours.
  const double shorter = std::max(std::round(longer / elongation), 12.0);
  return {0, 0, aspect > 1 ? longer : shorter, aspect > 1 ? shorter : longer};
}

Figure::Figure(const Rectangle& window, int panels, const std::string& heading,
               std::vector<Interface> interfaces, std::span<const Shape> shapes, double period)
    : Figure(window, plot_size(window), figure_columns(plot_size(window), panels), panels, heading) {
  shapes_ = shapes;
  period_ = period;
  interfaces_ = std::move(interfaces);
  std::sort(interfaces_.begin(), interfaces_.end(),
            [](const Interface& a, const Interface& b) { return a.y < b.y; });
}

Figure::Figure(int panels, const std::string& heading)
    : Figure({}, {0, 0, panels > 1 ? plot_side : longest_plot_side, plot_side}, panels, panels, heading) {}

Figure::Figure(const IndexAxis& across, const IndexAxis& up, int panels, const std::string& heading)
    : Figure({-0.5, across.count - 0.5, -0.5, up.count - 0.5},
             {0, 0, index_axis_length(across), index_axis_length(up)}, panels, panels, heading) {
  across_name_ = across.name;
  up_name_ = up.name;
  least_step_ = 1;
}

Figure::Figure(const IndexAxis& across, double duration, int panels, const std::string& heading)
    : Figure({-0.5, across.count - 0.5, 0, duration}, {0, 0, index_axis_length(across), longest_plot_side},
             panels, panels, heading) {
  across_name_ = across.name;
  up_name_ = "time";
  least_step_ = 1;
  shows_time_ = true;
}

Figure::Figure(const Rectangle& window, const Frame& plot, int columns, int panels,
               const std::string& heading)
    : window_(window),
      plot_(plot),
      room_{0, 0, std::max(plot_.width, least_plot_room), std::max(plot_.height, least_plot_room)},
      columns_(columns),
      canvas_(columns_ * static_cast<int>(panel_width(room_)),
              static_cast<int>(heading_height + std::ceil(1.0 * panels / columns_) * panel_height(room_))) {
  const double width = columns_ * panel_width(room_);
  canvas_.label({width / 2, heading_height - 16}, heading, {title_font + 2, 0.5}, width - 40);
}

Frame Figure::next_panel(const std::string& title) {
  const int row = drawn_ / columns_;
  const Frame room{drawn_ % columns_ * panel_width(room_) + margin_left,
                   heading_height + row * panel_height(room_) + margin_top, room_.width, room_.height};
  canvas_.label({room.left, room.top - 18}, text("(", static_cast<char>('a' + drawn_), ") ", title),
                {title_font}, room.width + 16);
  ++drawn_;
  return room;
}

Frame Figure::plot_within(const Frame& room) const {
  return {room.left + std::round((room.width - plot_.width) / 2),
          room.top + std::round((room.height - plot_.height) / 2), plot_.width, plot_.height};
}

void Figure::hatch(const Frame& hidden) {
  constexpr double step = 14;
  canvas_.fill(hidden, figure_guide);
  // The lines of all frames meet, so that obstacles that touch look like one.
  const double first = hidden.left - std::fmod(hidden.left + hidden.top, step);
  canvas_.clipped(hidden, [&] {
    for (int k = 0; first + k * step < hidden.right() + hidden.height; ++k) {
      const Point top{first + k * step, hidden.top};
      canvas_.line(top, top + Point{-hidden.height, hidden.height}, figure_ink, 1);
    }
  });
}

void Figure::draw_shape(const Shape& shape, const Frame& plot) {
  const std::vector<std::vector<Point>> copies = outlines_of(shape, period_, window_, plot);
  if (copies.empty()) return;
  // The copies all start at one height, so the lines that join them enclose nothing.
  std::vector<Point> all;
  for (const std::vector<Point>& edge : copies) all.insert(all.end(), edge.begin(), edge.end());
  const Rectangle box = bounds_of(all);
  Frame seen{std::max(box.xmin, plot.left), std::max(box.ymin, plot.top)};
  seen.width = std::min(box.xmax, plot.right()) - seen.left;
  seen.height = std::min(box.ymax, plot.bottom()) - seen.top;
  if (seen.width < 0 || seen.height < 0) return;
  // A full line would hide the field among many small shapes.
  const Rectangle one = bounds_of(copies.front());
  const double width = std::clamp(std::max(one.width(), one.height()) / 24, 0.5, rule_width);
  const auto draw_edges = [&](double factor) {
    for (const auto& [colour, share] : {std::pair{figure_guide, 1.5}, {figure_ink, 1.0}}) {
      for (const std::vector<Point>& edge : copies) canvas_.line(edge, colour, factor * share * width);
    }
  };
  // Copies that meet are one body, so only the outer half of their lines may stay.
  const bool is_joined = period_ > 0 && one.width() + 0.5 > period_ / window_.width() * plot.width;
  if (is_joined) draw_edges(2);
  // A shape hides the edges of those before it.
  if (shape.filling == DAFMM_MATERIAL)
    canvas_.erase(all);
  else
    canvas_.clipped(all, [&] { hatch(seen); });
  if (!is_joined) draw_edges(1);
}

void Figure::draw_interfaces(const Frame& plot) {
  // Closer lines would hide the field among many thin layers.
  constexpr double least_gap = 5;
  const auto row_of = [&](double y) {
    return std::round(plot.at(0, std::clamp((y - window_.ymin) / window_.height(), 0.0, 1.0)).y);
  };
  double last = HUGE_VAL;
  for (const Interface& one : interfaces_) {
    const double row = row_of(one.y);
    const double end = row_of(one.shaded_to);
    if (end != row) {
      hatch({plot.left, std::min(row, end), plot.width, std::abs(end - row)});
    } else if (last - row < least_gap) {
      continue;
    }
    // The pale edge shows on a dark map.
    canvas_.line({plot.left, row}, {plot.right(), row}, figure_guide, rule_width + 1);
    canvas_.line({plot.left, row}, {plot.right(), row}, figure_ink, rule_width);
    last = row;
  }
}

void Figure::draw_axes(const Frame& plot) {
  draw_interfaces(plot);
  canvas_.clipped(plot, [&] {
    canvas_.overlay([&] {
      for (const Shape& shape : shapes_) draw_shape(shape, plot);
    });
  });
  draw_ticks(plot, window_, across_name_, up_name_);
}

void Figure::draw_ticks(const Frame& plot, const Rectangle& window, const std::string& across,
                        const std::string& up) {
  canvas_.outline(plot, figure_ink, rule_width);
  const AxisTicks x(window.xmin, window.xmax, plot.width / 80, least_step_);
  for (const Tick& tick : x.ticks) {
    const Point at{std::round(plot.at(tick.fraction, 0).x), plot.bottom()};
    canvas_.line(at, at + Point{0, tick_length}, figure_ink, rule_width);
    canvas_.label(at + Point{0, tick_length + 8}, tick.label, {label_font, 0.5, 1}, 76);
  }
  canvas_.label(plot.at(0.5, 0) + Point{0, 64}, x.title(across), {label_font + 2, 0.5});
  const AxisTicks y(window.ymin, window.ymax, plot.height / std::min(80.0, std::max(plot.height / 4, 30.0)),
                    shows_time_ ? 0 : least_step_);
  for (const Tick& tick : y.ticks) {
    const Point at{plot.left, std::round(plot.at(0, shows_time_ ? 1 - tick.fraction : tick.fraction).y)};
    canvas_.line(at, at - Point{tick_length, 0}, figure_ink, rule_width);
    canvas_.label(at - Point{tick_length + 5, 0}, tick.label, {label_font, 1, 0.5}, 72);
  }
  canvas_.label(plot.at(0, 0.5) - Point{92, 0}, y.title(up), {label_font + 2, 0.5, 0, true});
}

void Figure::draw_bar(const Frame& plot, const ColourScale& scale, double least, double most,
                      bool whole_numbers) {
  constexpr double width = 22;
  const double height = std::max(plot.height, 220.0);
  const double above = most > scale.high ? width : 0;
  const double below = least < scale.low ? width : 0;
  const Frame bar{plot.right() + 20, plot.top + std::round((plot.height - height) / 2) + above, width,
                  height - above - below};
  const int rows = static_cast<int>(bar.height);
  canvas_.image(bar, 1, rows, [&](int /*column*/, int row) {
    const double value = std::lerp(scale.low, scale.high, (row + 0.5) / rows);
    return scale(whole_numbers ? std::round(value) : value);
  });
  const Point peak = bar.at(0.5, 1) - Point{0, above};
  const Point foot = bar.at(0.5, 0) + Point{0, below};
  canvas_.fill(std::array{bar.at(0, 1), peak, bar.at(1, 1)}, scale(scale.high));
  canvas_.fill(std::array{bar.at(0, 0), foot, bar.at(1, 0)}, scale(scale.low));
  canvas_.line(std::array{bar.at(0, 0.5), bar.at(0, 1), peak, bar.at(1, 1), bar.at(1, 0), foot, bar.at(0, 0),
                          bar.at(0, 0.5)},
               figure_ink, rule_width);
  const AxisTicks axis(scale.low, scale.high, std::max(height / 60, 5.0), whole_numbers ? 1 : 0);
  for (const Tick& tick : axis.ticks) {
    const Point at{bar.right(), std::round(bar.at(1, tick.fraction).y)};
    canvas_.line(at, at + Point{tick_length, 0}, figure_ink, rule_width);
    canvas_.label(at + Point{tick_length + 5, 0}, tick.label, {label_font, 0, 0.5}, 76);
  }
  if (axis.exponent != 0)
    canvas_.label(peak + Point{8, -18}, text("×", power_of_ten(axis.exponent)), {label_font});
}

void Figure::add_map(const std::string& title, const RealMatrix& values, const ColourScale& scale) {
  const Frame plot = plot_within(next_panel(title));
  canvas_.image(plot, static_cast<int>(values.rows()), static_cast<int>(values.cols()),
                [&](int column, int row) { return scale(values(column, row)); });
  draw_axes(plot);
  draw_bar(plot, scale, values.minCoeff<Eigen::PropagateNumbers>(),
           values.maxCoeff<Eigen::PropagateNumbers>(), false);
}

void Figure::add_leaves(const std::string& title, const std::vector<Leaf>& leaves) {
  const Frame plot = plot_within(next_panel(title));
  int coarsest = leaves.empty() ? 0 : leaves.front().level;
  int finest = 0;
  for (const Leaf& leaf : leaves) {
    coarsest = std::min(coarsest, leaf.level);
    finest = std::max(finest, leaf.level);
  }
  const ColourScale scale{ColourMap::ocean, coarsest - 0.5, finest + 0.5, 1, 0.45};
  // Cairo's fixed-point coordinates would overflow on a leaf far outside the window.
  const auto place = [&](Point point) {
    return plot.at(std::clamp((point.x - window_.xmin) / window_.width(), -1.0, 2.0),
                   std::clamp((point.y - window_.ymin) / window_.height(), -1.0, 2.0));
  };
  const auto frame_of = [&](const Leaf& leaf) {
    const Point corner = place(leaf.square.at({-1, 1}));
    const Point size = place(leaf.square.at({1, -1})) - corner;
    return Frame{corner.x, corner.y, size.x, size.y};
  };
  canvas_.clipped(plot, [&] {
    for (const Leaf& leaf : leaves) canvas_.fill(frame_of(leaf), scale(leaf.level));
    for (const Leaf& leaf : leaves) {
      const double side = 2 * leaf.square.half_width / window_.width() * plot.width;
      canvas_.outline(frame_of(leaf), {0.05, 0.15, 0.25}, std::min(side / 12, 1.0));
    }
  });
  draw_axes(plot);
  if (!leaves.empty()) draw_bar(plot, scale, scale.low, scale.high, true);
}

void Figure::add_pattern(const Vector& pattern) {
  constexpr int rings = 3;
  constexpr int ring_decibels = 20;
  const double peak = pattern.size() == 0 ? 0 : pattern.cwiseAbs().maxCoeff();
  const Frame room = next_panel(peak == 0 ? "Far field: zero in every direction"
                                          : text("Far field |u∞|, dB re ", typeset_number(peak, 3)));
  const double radius = std::min(room.width, room.height) / 2;
  const Point centre = room.at(0.5, 0.5) + Point{0, 30};
  const auto place = [&](double turns, double distance) {
    return centre + distance * Point{std::cos(2 * pi * turns), -std::sin(2 * pi * turns)};
  };
  std::vector<Point> curve;
  if (peak > 0 && pattern.allFinite()) {
    for (Index j = 0; j <= pattern.size(); ++j) {
      const double decibels = 20 * std::log10(std::abs(pattern[j % pattern.size()]) / peak);
      curve.push_back(
          place(1.0 * j / pattern.size(), radius * std::max(0.0, 1 + decibels / (rings * ring_decibels))));
    }
  }
  canvas_.fill(curve, colour_at(ColourMap::diverging, 0.41));
  for (int ring = 1; ring < rings; ++ring) canvas_.circle(centre, radius * ring / rings, figure_guide, 1.2);
  for (int degrees = 0; degrees < 360; degrees += 45) {
    const double turns = degrees / 360.0;
    canvas_.line(centre, place(turns, radius), figure_guide, 1.2);
    const Point outwards = place(turns, 1) - centre;
    canvas_.label(place(turns, radius + 10), text(degrees, "°"),
                  {label_font, 0.5 - 0.5 * outwards.x / max_norm(outwards), 0.5 + 0.5 * outwards.y});
  }
  canvas_.circle(centre, radius, figure_ink, rule_width);
  canvas_.line(curve, colour_at(ColourMap::diverging, 0.08), 2);
  for (int ring = 1; ring <= rings; ++ring) {
    canvas_.label(place(0.25, radius * ring / rings) + Point{-5, 7},
                  typeset_number((ring - rings) * ring_decibels, 3), {label_font - 3, 1, 1});
  }
}

void Figure::draw_arrow(Point from, Point to, Colour colour) {
  constexpr double longest_head = 20;
  const double size = length(to - from);
  if (!(size > 1)) return;
  const Point head = std::min(longest_head / size, 1.0) * (to - from);
  const Point barb = 0.4 * Point{-head.y, head.x};
  canvas_.line(from, to - head, colour, 5);
  canvas_.fill(std::array{to, to - head + barb, to - head - barb}, colour);
}

void Figure::add_rays(const std::string& title, std::vector<Ray> rays, std::optional<double> incident) {
  constexpr double label_width = 124;
  const Frame room = next_panel(title);
  const double radius = std::min(room.width, room.height) / 2 - 24;
  const Point centre = room.at(0.5, 0.5) + Point{0, 30};
  const auto place = [&](double angle, double distance) { return centre + distance * direction(-angle); };
  for (const Ray& ray : rays) canvas_.line(centre, place(ray.angle, radius), figure_guide, 1.2);
  canvas_.circle(centre, radius, figure_guide, 1.2);
  canvas_.line(place(0, radius), place(pi, radius), figure_ink, rule_width);
  if (incident) draw_arrow(place(*incident, -radius), centre, {0.55, 0.55, 0.55});
  std::stable_sort(rays.begin(), rays.end(),
                   [](const Ray& a, const Ray& b) { return a.strength > b.strength; });
  std::vector<Point> taken;
  for (const Ray& ray : rays) {
    draw_arrow(centre, place(ray.angle, radius * ray.strength / rays.front().strength),
               series_colours.front());
    const Point outwards = direction(-ray.angle);
    const Point rim = place(ray.angle, radius);
    const Point beside = rim + 8 * outwards +
                         0.5 * Point{label_width * outwards.x, label_font * outwards.y / max_norm(outwards)};
    // Where labels would meet, that of the weaker ray moves out by a line, or is left out.
    for (const double lift : {0.0, std::copysign(label_font + 4, outwards.y)}) {
      const Point middle = beside + Point{0, lift};
      const auto is_near = [&](Point other) {
        return std::abs(other.x - middle.x) < label_width && std::abs(other.y - middle.y) < label_font - 2;
      };
      if (std::any_of(taken.begin(), taken.end(), is_near)) continue;
      canvas_.line(rim, rim + Point{0, lift}, figure_guide, 1.2);
      canvas_.label(taken.emplace_back(middle), ray.label, {label_font - 3, 0.5, 0.5}, label_width - 6);
      break;
    }
  }
}

void Figure::add_chart(const std::string& title, const std::string& across, std::span<const double> places,
                       std::span<const Series> series) {
  // More dots than these would only thicken the line.
  constexpr Index most_dots = 30;
  const Frame plot = next_panel(title);
  const double spare = places.back() > places.front() ? 0 : 1;
  Rectangle window{places.front() - spare, places.back() + spare, 0, 0};
  for (const Series& one : series) window.ymax = std::max(window.ymax, 1.05 * one.values.maxCoeff());
  if (window.ymax == 0) window.ymax = 1;
  for (std::size_t k = series.size(); k-- > 0;) {
    std::vector<Point> line(places.size());
    for (Index j = 0; j < std::ssize(line); ++j) {
      line[j] = plot.at((places[j] - window.xmin) / window.width(),
                        std::max(series[k].values[j], 0.0) / window.ymax);
    }
    if (k >= series_colours.size()) {
      canvas_.line(line, figure_guide, 1.2);
      continue;
    }
    canvas_.line(line, series_colours[k], 3);
    if (std::ssize(line) <= most_dots) {
      for (const Point dot : line) canvas_.circle(dot, 2, series_colours[k], 4);
    }
    const Point key = plot.at(1, 1) + Point{12, 14 + 32.0 * k};
    canvas_.line(key, key + Point{22, 0}, series_colours[k], 5);
    canvas_.label(key + Point{28, 0}, series[k].name, {label_font - 3, 0, 0.5}, margin_right - 44);
  }
  draw_ticks(plot, window, across, "share of the power");
}

}  // namespace dafmm::plot
