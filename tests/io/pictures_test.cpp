// TIFF and JPEG.
#include <tiffio.h>

#include "io/jpeg_reader.hpp"
#include "io/tiff_reader.hpp"
#include "sample_files.hpp"

namespace dafmm::io {
namespace {

/// More than one strip or tile each way, and no whole number of them.
constexpr Index picture_rows = 19, picture_columns = 21;

Matrix read_tiff(const std::string& file, const std::optional<std::array<double, 2>>& range = {}) {
  return parse_tiff(file, "f", {range}, ArrayUse::pixels);
}

template <class Stored>
void check_tiff_round_trip() {
  constexpr bool levels = std::is_unsigned_v<Stored> && sizeof(Stored) <= 2;
  const RealMatrix values = random_levels(sizeof(Stored), 256, picture_rows, picture_columns).array() -
                            (std::is_signed_v<Stored> ? 128 : 0);
  const std::array<double, 2> range{0, static_cast<double>(std::numeric_limits<Stored>::max())};
  TiffSample kind;
  kind.bits = 8 * sizeof(Stored);
  kind.format = std::is_floating_point_v<Stored> ? 3 : std::is_signed_v<Stored> ? 2 : 1;
  for (const char* mode : {"wl", "wb", "wb8"}) {
    for (const int compression :
         {COMPRESSION_NONE, COMPRESSION_LZW, COMPRESSION_ADOBE_DEFLATE, COMPRESSION_PACKBITS}) {
      for (const bool tiled : {false, true}) {
        CAPTURE(kind.bits, kind.format, mode, compression, tiled);
        kind.mode = mode;
        kind.compression = compression;
        kind.tiled = tiled;
        const std::string file = tiff_file(row_bytes<Stored>(values), picture_rows, picture_columns, kind);
        CHECK(holds(read_tiff(file, levels ? std::optional(range) : std::nullopt), values.colwise().reverse(),
                    1e-10));
        CHECK_THROWS_WITH(read_tiff(file, levels ? std::nullopt : std::optional(range)),
                          has_text("-contrast_range"));
      }
    }
  }
}

std::string exif_block(char orientation) {
  return text(std::string("MM\0*\0\0\0\10\0\1\1\22\0\3\0\0\0\1\0", 19), orientation, std::string(6, '\0'));
}

TEST_CASE("TIFF pictures survive every type, layout and byte order") {
  [](auto... samples) { (check_tiff_round_trip<decltype(samples)>(), ...); }(
      std::uint8_t{}, std::uint16_t{}, std::uint32_t{}, std::int16_t{}, std::int32_t{}, float{}, double{});
}

TEST_CASE("a TIFF must be one grey and opaque picture") {
  const auto read = [](const std::string& samples, const TiffSample& kind) {
    return read_tiff(tiff_file(samples, 1, 2, kind), {{0, 255}});
  };
  const RealMatrix greys{{1, 2}};
  CHECK(holds(read("\x80", {.bits = 1, .format = 1}), RealMatrix{{255, 0}}));
  CHECK(holds(read("\xFE\xFD", {.bits = 8, .format = 1, .model = PHOTOMETRIC_MINISWHITE}), greys, 1e-12));
  TiffSample kind{.bits = 8, .format = 1, .model = PHOTOMETRIC_PALETTE};
  // White is 65535, 65280 or 255.
  for (const int step : {257, 256, 1}) {
    kind.palette_step = step;
    CHECK(holds(read("\xFE\xFD", kind), greys, 1e-12));
    CHECK_THROWS_WITH(read("\xFE\xC8", kind), has_text("has colour"));
  }
  kind = {.bits = 8, .format = 1, .model = PHOTOMETRIC_RGB, .channels = 3};
  CHECK(holds(read("\1\1\1\2\2\2", kind), greys, 1e-12));
  CHECK_THROWS_WITH(read("\1\1\1\2\2\3", kind), has_text("has colour"));
  kind.planar = true;
  CHECK(holds(read("\1\2\1\2\1\2", kind), greys, 1e-12));
  CHECK_THROWS_WITH(read("\1\xFF\2\3", {.bits = 8, .format = 1, .channels = 2}), has_text("transparent"));
  CHECK_THROWS_WITH(read("123456", {.bits = 8, .format = 1, .channels = 3}), has_text("3 channels"));
  CHECK(holds(read("\1\2", {.bits = 8, .format = 1, .pages = {1, 0, 1}}), greys, 1e-12));
  CHECK_THROWS_WITH(read("\1\2", {.bits = 8, .format = 1, .pages = {0, 0}}), has_text("stack"));
  CHECK_THROWS_WITH(read("\1\2", {.bits = 8, .format = 1, .description = "ImageJ=1.54\nimages=12\n"}),
                    has_text("stack"));
}

TEST_CASE("pictures are turned as their orientation says") {
  const RealMatrix stored{{10, 20, 30}, {40, 50, 60}};
  // As a viewer shows them, top row first.
  const std::array<RealMatrix, 8> shown{stored,
                                        RealMatrix{{30, 20, 10}, {60, 50, 40}},
                                        RealMatrix{{60, 50, 40}, {30, 20, 10}},
                                        RealMatrix{{40, 50, 60}, {10, 20, 30}},
                                        RealMatrix{{10, 40}, {20, 50}, {30, 60}},
                                        RealMatrix{{40, 10}, {50, 20}, {60, 30}},
                                        RealMatrix{{60, 30}, {50, 20}, {40, 10}},
                                        RealMatrix{{30, 60}, {20, 50}, {10, 40}}};
  const auto read_jpeg = [&](const std::string& exif) {
    return parse_jpeg(jpeg_file(stored, 1, false, exif), "f", {0, 255});
  };
  for (char orientation = 1; orientation <= 8; ++orientation) {
    const RealMatrix expected = shown[orientation - 1].colwise().reverse();
    CHECK(
        holds(read_tiff(tiff_file(row_bytes<float>(stored), 2, 3, {.orientation = orientation})), expected));
    CHECK(holds(read_jpeg(exif_block(orientation)), expected, 2));
  }
  CHECK_THROWS_WITH(read_jpeg(exif_block(9)), has_text("orientation"));
  CHECK_THROWS_WITH(read_jpeg(exif_block(6).substr(0, 15)), has_text("orientation"));
}

TEST_CASE("a JPEG must be grey and whole") {
  const auto read = [](const std::string& file) { return parse_jpeg(file, "f", {0, 255}); };
  const RealMatrix levels = random_levels(1, 256, 9, 11);
  for (const bool progressive : {false, true}) {
    std::string file = jpeg_file(levels, 1, progressive);
    CHECK(holds(read(file), levels.colwise().reverse(), 2.5));
    for (std::size_t size = 1; size < file.size(); ++size)
      CHECK_THROWS_WITH(read(file.substr(0, size)), has_text("truncated"));
    CHECK_THROWS_WITH(read(file.substr(0, file.size() - 9) + "\xFF\xD9"), has_text("damaged"));
    const std::size_t extents = file.find(progressive ? "\xFF\xC2" : "\xFF\xC0") + 5;
    CHECK_THROWS_WITH(read(file.replace(extents, 4, "\x21\1\x21\1")), has_text("bytes can hold"));
    CHECK_THROWS_WITH(read(file.replace(extents, 4, "\xF1\1\xF1\1")), has_text("too large"));
  }
  CHECK(holds(read(jpeg_file(RealMatrix{{9, 9, 9, 99, 99, 99}}, 3)), RealMatrix{{9, 99}}, 2));
  CHECK_THROWS_WITH(read(jpeg_file(RealMatrix{{200, 0, 0}}, 3)), has_text("has colour"));
  CHECK_THROWS_WITH(read(jpeg_file(RealMatrix{{9, 9, 9, 9}}, 4)), has_text("CMYK"));
}

TEST_CASE("a TIFF survives no truncation, and no false shape") {
  const int compression = GENERATE(COMPRESSION_NONE, COMPRESSION_LZW);
  const std::string file =
      tiff_file(row_bytes<float>(random_levels(1, 99)), 3, 5, {.compression = compression});
  for (std::size_t size = 0; size < file.size(); ++size)
    CHECK_THROWS_WITH(read_tiff(file.substr(0, size)), has_text("truncated"));
  const auto claiming = [&](const char* extent) {
    std::string changed = file;
    for (const char* entry : {"\0\1\3\0\1\0\0\0", "\1\1\3\0\1\0\0\0"})
      changed.replace(changed.find(entry, 0, 8) + 8, 2, extent);
    return changed;
  };
  CHECK_THROWS_WITH(read_tiff(claiming("\1\x21")), has_text("truncated"));
  CHECK_THROWS_WITH(read_tiff(claiming("\1\xF1")), has_text("too large") || has_text("truncated"));
}

}  // namespace
}  // namespace dafmm::io
