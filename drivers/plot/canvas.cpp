#include "plot/canvas.hpp"

#include <array>
#include <vector>

#include "numerics/error.hpp"

namespace dafmm::plot {
namespace {

using CairoSurface = std::unique_ptr<cairo_surface_t, void (*)(cairo_surface_t*)>;

cairo_status_t append_png_bytes(void* bytes, const unsigned char* data, unsigned count) {
  try {
    static_cast<std::string*>(bytes)->append(reinterpret_cast<const char*>(data), count);
  } catch (const std::bad_alloc&) {
    return CAIRO_STATUS_NO_MEMORY;
  }
  return CAIRO_STATUS_SUCCESS;
}

}  // namespace

Canvas::Canvas(int width, int height) : cairo_(nullptr, cairo_destroy) {
  const CairoSurface surface(cairo_image_surface_create(CAIRO_FORMAT_RGB24, width, height),
                             cairo_surface_destroy);
  cairo_.reset(cairo_create(surface.get()));
  cairo_t* cairo = cairo_.get();
  choose({1, 1, 1});
  cairo_paint(cairo);
  cairo_select_font_face(cairo, "DejaVu Sans", CAIRO_FONT_SLANT_NORMAL, CAIRO_FONT_WEIGHT_NORMAL);
  // The desktop's settings could give the letters coloured fringes.
  cairo_font_options_t* options = cairo_font_options_create();
  cairo_font_options_set_antialias(options, CAIRO_ANTIALIAS_GRAY);
  cairo_font_options_set_hint_style(options, CAIRO_HINT_STYLE_NONE);
  cairo_set_font_options(cairo, options);
  cairo_font_options_destroy(options);
  cairo_set_miter_limit(cairo, 2);
}

void Canvas::choose(Colour colour) {
  cairo_set_source_rgb(cairo_.get(), colour.red, colour.green, colour.blue);
}

void Canvas::trace(std::span<const Point> points) {
  cairo_new_path(cairo_.get());
  for (const Point& point : points) cairo_line_to(cairo_.get(), point.x, point.y);
}

void Canvas::stroke(Colour colour, double width) {
  choose(colour);
  cairo_set_line_width(cairo_.get(), width);
  cairo_stroke(cairo_.get());
}

void Canvas::line(std::span<const Point> points, Colour colour, double width) {
  trace(points);
  stroke(colour, width);
}

void Canvas::line(Point from, Point to, Colour colour, double width) {
  line(std::array{from, to}, colour, width);
}

void Canvas::circle(Point centre, double radius, Colour colour, double width) {
  cairo_arc(cairo_.get(), centre.x, centre.y, radius, 0, 2 * pi);
  stroke(colour, width);
}

void Canvas::outline(const Frame& frame, Colour colour, double width) {
  cairo_rectangle(cairo_.get(), frame.left, frame.top, frame.width, frame.height);
  stroke(colour, width);
}

void Canvas::fill(std::span<const Point> polygon, Colour colour) {
  trace(polygon);
  choose(colour);
  cairo_fill(cairo_.get());
}

void Canvas::fill(const Frame& frame, Colour colour) { fill(frame.corners(), colour); }

void Canvas::image(const Frame& frame, int columns, int rows, const std::function<Colour(int, int)>& pixel) {
  const auto byte = [](double level) { return static_cast<std::uint32_t>(std::lround(255 * level)); };
  std::vector<std::uint32_t> words;
  words.reserve(static_cast<std::size_t>(columns) * rows);
  for (int row = rows - 1; row >= 0; --row) {
    for (int column = 0; column < columns; ++column) {
      const Colour colour = pixel(column, row);
      words.push_back(byte(colour.red) << 16 | byte(colour.green) << 8 | byte(colour.blue));
    }
  }
  const CairoSurface surface(
      cairo_image_surface_create_for_data(reinterpret_cast<unsigned char*>(words.data()), CAIRO_FORMAT_RGB24,
                                          columns, rows, 4 * columns),
      cairo_surface_destroy);
  clipped(frame, [&] {
    cairo_t* cairo = cairo_.get();
    cairo_translate(cairo, frame.left, frame.top);
    cairo_scale(cairo, frame.width / columns, frame.height / rows);
    cairo_set_source_surface(cairo, surface.get(), 0, 0);
    cairo_pattern_set_extend(cairo_get_source(cairo), CAIRO_EXTEND_PAD);
    cairo_paint(cairo);
  });
}

void Canvas::label(Point at, const std::string& words, const TextStyle& style, double room) {
  constexpr double digit_height = 0.73;
  cairo_t* cairo = cairo_.get();
  cairo_save(cairo);
  cairo_translate(cairo, at.x, at.y);
  if (style.upright) cairo_rotate(cairo, -pi / 2);
  cairo_set_font_size(cairo, style.size);
  cairo_text_extents_t extents;
  cairo_text_extents(cairo, words.c_str(), &extents);
  const double shrink = extents.x_advance > room ? room / extents.x_advance : 1;
  cairo_scale(cairo, shrink, shrink);
  cairo_move_to(cairo, -style.across * extents.x_advance, style.up * digit_height * style.size);
  choose({0, 0, 0});
  cairo_show_text(cairo, words.c_str());
  cairo_new_path(cairo);
  cairo_restore(cairo);
}

void Canvas::clipped(const Frame& frame, const std::function<void()>& draw) {
  clipped(frame.corners(), draw);
}

void Canvas::clipped(std::span<const Point> polygon, const std::function<void()>& draw) {
  cairo_save(cairo_.get());
  trace(polygon);
  cairo_clip(cairo_.get());
  draw();
  cairo_restore(cairo_.get());
}

void Canvas::overlay(const std::function<void()>& draw) {
  cairo_push_group(cairo_.get());
  draw();
  cairo_pop_group_to_source(cairo_.get());
  cairo_paint(cairo_.get());
}

void Canvas::erase(std::span<const Point> polygon) {
  cairo_set_operator(cairo_.get(), CAIRO_OPERATOR_CLEAR);
  fill(polygon, {});
  cairo_set_operator(cairo_.get(), CAIRO_OPERATOR_OVER);
}

std::string Canvas::png() const {
  std::string bytes;
  cairo_status_t status = cairo_status(cairo_.get());
  if (status == CAIRO_STATUS_SUCCESS)
    status = cairo_surface_write_to_png_stream(cairo_get_target(cairo_.get()), append_png_bytes, &bytes);
  if (status != CAIRO_STATUS_SUCCESS)
    throw std::runtime_error(text("cannot draw the figure: ", cairo_status_to_string(status)));
  return bytes;
}

}  // namespace dafmm::plot
