#include "io/png_reader.hpp"

#include <png.h>

#include <cstdio>
#include <cstring>

#include "io/array_checks.hpp"
#include "io/picture.hpp"

namespace dafmm::io {
namespace {

/// Owns libpng's state, and turns its errors into exceptions.
class PngDecoder {
 public:
  PngDecoder(std::string_view bytes, const std::string& name)
      : rest_(bytes),
        name_(name),
        png_(png_create_read_struct(PNG_LIBPNG_VER_STRING, this, on_error, [](png_structp, const char*) {})),
        info_(png_create_info_struct(png_)) {
    if (info_ == nullptr) {
      png_destroy_read_struct(&png_, nullptr, nullptr);
      throw std::bad_alloc();
    }
    png_set_read_fn(png_, this, on_read);
  }
  PngDecoder(const PngDecoder&) = delete;
  PngDecoder& operator=(const PngDecoder&) = delete;
  ~PngDecoder() { png_destroy_read_struct(&png_, &info_, nullptr); }

  /// libpng leaves `calls` by longjmp when it fails, so they must create nothing that has a destructor.
  template <class Calls>
  void run(const Calls& calls) {
    if (setjmp(png_jmpbuf(png_)) == 0) return calls(png_, info_);
    if (truncated_) refuse_array(name_, "it ends within the picture, so it is truncated");
    refuse_array(name_, "the picture is damaged (", printable_excerpt(cause_.data()), ")");
  }

 private:
  static void on_error(png_structp png, const char* cause) {
    auto& self = *static_cast<PngDecoder*>(png_get_error_ptr(png));
    std::snprintf(self.cause_.data(), self.cause_.size(), "%s", cause);
    png_longjmp(png, 1);
  }

  static void on_read(png_structp png, png_bytep target, std::size_t count) {
    auto& self = *static_cast<PngDecoder*>(png_get_io_ptr(png));
    self.truncated_ = count > self.rest_.size();
    if (self.truncated_) png_error(png, "truncated");
    std::memcpy(target, self.rest_.data(), count);
    self.rest_.remove_prefix(count);
  }

  std::string_view rest_;
  const std::string& name_;
  std::array<char, 128> cause_{};
  bool truncated_ = false;
  png_structp png_;
  png_infop info_;
};

/// Every kind of picture is widened, exactly, to red, green, blue and alpha of 16 bits each.
constexpr std::size_t png_pixel_bytes = 8;
constexpr unsigned png_full_level = 65535;

}  // namespace

Matrix parse_png(std::string_view bytes, const std::string& name, const std::array<double, 2>& range) {
  PngDecoder decoder(bytes, name);
  std::size_t width = 0;
  std::size_t height = 0;
  std::size_t stored_row_bytes = 0;
  decoder.run([&](png_structp png, png_infop info) {
    png_set_user_limits(png, PNG_UINT_31_MAX, PNG_UINT_31_MAX);
    // Colour profiles and text are skipped, so that any fault that remains concerns the pixels.
    png_set_keep_unknown_chunks(png, PNG_HANDLE_CHUNK_NEVER, nullptr, -1);
    png_set_crc_action(png, PNG_CRC_ERROR_QUIT, PNG_CRC_ERROR_QUIT);
    png_read_info(png, info);
    width = png_get_image_width(png, info);
    height = png_get_image_height(png, info);
    stored_row_bytes = png_get_rowbytes(png, info);
  });
  check_array_shape(name, {height, width});
  if (stored_row_bytes * height > best_deflate_ratio * bytes.size()) {
    refuse_array(name, "its header claims ", width, " x ", height, " pixels, more than ", bytes.size(),
                 " bytes can hold, so it is truncated");
  }

  std::vector<png_byte> pixels(width * height * png_pixel_bytes);
  decoder.run([&](png_structp png, png_infop info) {
    png_set_expand_16(png);
    png_set_gray_to_rgb(png);
    png_set_add_alpha(png, png_full_level, PNG_FILLER_AFTER);
    const int passes = png_set_interlace_handling(png);
    png_read_update_info(png, info);
    if (png_get_rowbytes(png, info) != width * png_pixel_bytes) png_error(png, "unknown pixel format");
    for (int pass = 0; pass < passes; ++pass) {
      for (std::size_t y = 0; y < height; ++y)
        png_read_row(png, &pixels[y * width * png_pixel_bytes], nullptr);
    }
    png_read_end(png, nullptr);
  });

  Matrix values(static_cast<Index>(height), static_cast<Index>(width));
  const png_byte* pixel = pixels.data();
  for (Index y = 0; y < values.rows(); ++y) {
    for (Index x = 0; x < values.cols(); ++x, pixel += png_pixel_bytes) {
      const auto level = [&](std::size_t channel) {
        return 256U * pixel[2 * channel] + pixel[2 * channel + 1];
      };
      check_pixel(name, x, y, level(0) == level(1) && level(0) == level(2), level(3) == png_full_level);
      values(y, x) = std::lerp(range[0], range[1], level(0) / double{png_full_level});
    }
  }
  put_bottom_row_first(values);
  check_array_is_finite(name, values);
  return values;
}

}  // namespace dafmm::io
