#include "io/jpeg_reader.hpp"

// jpeglib.h needs FILE, and jerror.h needs jpeglib.h.
#include <csetjmp>
#include <cstdio>

#include <jpeglib.h>

#include <jerror.h>
// In a unity build, matio's header needs this name for a macro of its own.
#undef EXTERN

#include "io/picture.hpp"
#include "io/stored_numbers.hpp"

namespace dafmm::io {
namespace {

/// Encoders write about ten. Each costs a pass over the picture, but only a few bytes of the file.
constexpr int most_jpeg_scans = 100;
/// Huffman coding spends at least a bit on each block of 8 x 8 pixels.
constexpr std::uint64_t most_jpeg_pixels_per_byte = 8 * DCTSIZE2;
constexpr int exif_marker = JPEG_APP0 + 1;
constexpr unsigned longest_jpeg_marker = 0xFFFF;

/// Owns libjpeg's state, and turns its errors and warnings into exceptions.
class JpegDecoder {
 public:
  explicit JpegDecoder(const std::string& name) : name_(name) {
    state_.err = jpeg_std_error(&errors_);
    state_.client_data = this;
    errors_.error_exit = leave;
    errors_.emit_message = on_message;
    progress_.progress_monitor = [](j_common_ptr state) {
      if (self(state).state_.input_scan_number > most_jpeg_scans) leave(state);
    };
    run([&](j_decompress_ptr state) {
      jpeg_create_decompress(state);
      state->progress = &progress_;
    });
  }
  JpegDecoder(const JpegDecoder&) = delete;
  JpegDecoder& operator=(const JpegDecoder&) = delete;
  ~JpegDecoder() { jpeg_destroy_decompress(&state_); }

  const jpeg_decompress_struct& state() const { return state_; }

  /// libjpeg leaves `calls` by longjmp when it fails, so they must create nothing that has a destructor.
  template <class Calls>
  void run(const Calls& calls) {
    if (setjmp(return_point_) == 0) return calls(&state_);
    refuse();
  }

 private:
  static JpegDecoder& self(j_common_ptr state) { return *static_cast<JpegDecoder*>(state->client_data); }
  [[noreturn]] static void leave(j_common_ptr state) { std::longjmp(self(state).return_point_, 1); }

  /// After a warning about the data, libjpeg would make up the pixels that it lacks.
  static void on_message(j_common_ptr state, int level) {
    if (level < 0 && state->err->msg_code != JWRN_JFIF_MAJOR) leave(state);
  }

  [[noreturn]] void refuse() {
    if (state_.input_scan_number > most_jpeg_scans)
      refuse_array(name_, "the picture has more than ", most_jpeg_scans, " scans, so it is damaged");
    if (errors_.msg_code == JERR_OUT_OF_MEMORY) throw std::bad_alloc();
    if (errors_.msg_code == JWRN_JPEG_EOF)
      refuse_array(name_, "it ends within the picture, so it is truncated");
    std::array<char, JMSG_LENGTH_MAX> cause{};
    errors_.format_message(reinterpret_cast<j_common_ptr>(&state_), cause.data());
    refuse_array(name_, "the picture is damaged or of an unsupported kind (", printable_excerpt(cause.data()),
                 ")");
  }

  const std::string& name_;
  jpeg_decompress_struct state_{};
  jpeg_error_mgr errors_{};
  jpeg_progress_mgr progress_{};
  std::jmp_buf return_point_{};
};

/// An Exif block is a small TIFF file. Its first directory has entries of a tag, a type, a count and a value.
unsigned exif_orientation(std::string_view block, const std::string& name) {
  constexpr std::uint32_t orientation_tag = 274;
  constexpr std::uint32_t long_type = 4;
  constexpr std::size_t entry_bytes = 12;
  const auto refuse = [&] { refuse_array(name, "its Exif data are damaged, so its orientation is unknown"); };
  const auto number = [&](std::size_t place, std::size_t size) {
    if (place + size > block.size()) refuse();
    return decode_unsigned(block.substr(place, size),
                           block.starts_with("MM") ? std::endian::big : std::endian::little);
  };
  const std::size_t directory = number(4, 4);
  for (std::size_t i = 0; i < number(directory, 2); ++i) {
    const std::size_t entry = directory + 2 + i * entry_bytes;
    if (number(entry, 2) != orientation_tag) continue;
    const unsigned orientation = number(entry + 8, number(entry + 2, 2) == long_type ? 4 : 2);
    if (orientation > 8) refuse();
    return std::max(orientation, 1U);  // Some cameras write 0 for none.
  }
  return 1;
}

unsigned jpeg_orientation(const jpeg_decompress_struct& state, const std::string& name) {
  constexpr std::string_view exif_magic("Exif\0\0", 6);
  for (jpeg_saved_marker_ptr marker = state.marker_list; marker != nullptr; marker = marker->next) {
    const std::string_view block(reinterpret_cast<const char*>(marker->data), marker->data_length);
    if (block.starts_with(exif_magic)) return exif_orientation(block.substr(exif_magic.size()), name);
  }
  return 1;
}

}  // namespace

Matrix parse_jpeg(std::string_view bytes, const std::string& name, const std::array<double, 2>& range) {
  JpegDecoder decoder(name);
  decoder.run([&](j_decompress_ptr state) {
    jpeg_mem_src(state, reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size());
    jpeg_save_markers(state, exif_marker, longest_jpeg_marker);
    jpeg_read_header(state, TRUE);
  });
  const jpeg_decompress_struct& header = decoder.state();
  const std::uint64_t width = header.image_width;
  const std::uint64_t height = header.image_height;
  check_array_shape(name, {height, width});
  if (header.arith_code == FALSE && width * height > most_jpeg_pixels_per_byte * bytes.size()) {
    refuse_array(name, "its header claims ", width, " x ", height, " pixels, more than ", bytes.size(),
                 " bytes can hold, so it is truncated");
  }
  if (header.out_color_space != JCS_GRAYSCALE && header.out_color_space != JCS_RGB)
    refuse_array(name, "its colours are CMYK or unknown; save a greyscale picture");
  const unsigned orientation = jpeg_orientation(header, name);

  Matrix values(static_cast<Index>(height), static_cast<Index>(width));
  decoder.run([](j_decompress_ptr state) { jpeg_start_decompress(state); });
  const int channels = header.output_components;
  std::vector<JSAMPLE> row(width * channels);
  for (Index y = 0; y < values.rows(); ++y) {
    JSAMPLE* pixel = row.data();
    decoder.run([&](j_decompress_ptr state) { jpeg_read_scanlines(state, &pixel, 1); });
    for (Index x = 0; x < values.cols(); ++x, pixel += channels) {
      check_pixel(name, x, y, std::count(pixel, pixel + channels, *pixel) == channels, true);
      values(y, x) = std::lerp(range[0], range[1], *pixel / double{MAXJSAMPLE});
    }
  }
  decoder.run([](j_decompress_ptr state) { jpeg_finish_decompress(state); });
  put_bottom_row_first(values, orientation);
  check_array_is_finite(name, values);
  return values;
}

}  // namespace dafmm::io
