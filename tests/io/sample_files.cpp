#include "sample_files.hpp"

#include <jpeglib.h>
#include <tiffio.h>
#include <zip.h>
#include <zlib.h>

#include "io/text_decoding.hpp"

namespace dafmm::io {
namespace {

std::string mat_words(const std::vector<std::uint32_t>& words) {
  return {reinterpret_cast<const char*>(words.data()), 4 * words.size()};
}

std::string mat_element(std::uint32_t type, const std::string& data, bool padded = true) {
  return mat_words({type, static_cast<std::uint32_t>(data.size())}) + data +
         std::string(padded ? (8 - data.size() % 8) % 8 : 0, '\0');
}

void write_tiff_page(TIFF* tiff, const std::string& samples, Index rows, Index columns,
                     const TiffSample& kind) {
  const int planes = kind.planar ? kind.channels : 1;
  const Index row_size = std::ssize(samples) / planes / rows;
  const Index side = 16;
  const Index block_row = kind.tiled ? side * kind.bits * kind.channels / planes / 8 : row_size;
  TIFFSetField(tiff, TIFFTAG_ROWSPERSTRIP, static_cast<int>(side));
  for (const int tag : {TIFFTAG_TILEWIDTH, TIFFTAG_TILELENGTH}) {
    if (kind.tiled) TIFFSetField(tiff, tag, static_cast<int>(side));
  }
  std::uint32_t number = 0;
  for (int plane = 0; plane < planes; ++plane) {
    for (Index top = 0; top < rows; top += side) {
      for (Index left = 0; left < (kind.tiled ? columns : 1); left += side) {
        std::string block(block_row * (kind.tiled ? side : std::min(side, rows - top)), '\0');
        for (Index y = top; y < std::min(top + side, rows); ++y) {
          const std::string row = samples.substr((plane * rows + y) * row_size, row_size);
          row.copy(&block[(y - top) * block_row], block_row, left / side * block_row);
        }
        const auto write = kind.tiled ? TIFFWriteEncodedTile : TIFFWriteEncodedStrip;
        REQUIRE(write(tiff, number++, block.data(), std::ssize(block)) > 0);
      }
    }
  }
  TIFFWriteDirectory(tiff);
}

}  // namespace

std::string zip_file(const std::vector<std::pair<std::string, std::string>>& members, bool deflated) {
  const ScratchFile file;
  zip_t* zip = zip_open(file.path.c_str(), ZIP_CREATE | ZIP_TRUNCATE, nullptr);
  for (const auto& [name, bytes] : members) {
    const auto place =
        zip_file_add(zip, name.c_str(), zip_source_buffer(zip, bytes.data(), bytes.size(), 0), 0);
    zip_set_file_compression(zip, place, deflated ? ZIP_CM_DEFLATE : ZIP_CM_STORE, 0);
    zip_file_set_mtime(zip, place, 1'000'000'000, 0);
  }
  REQUIRE(zip_close(zip) == 0);
  return read_bytes(file.path);
}

MatSample mat_sample(const RealMatrix& values, const std::string& name) {
  return {name,
          {static_cast<std::uint32_t>(values.rows()), static_cast<std::uint32_t>(values.cols())},
          row_bytes(values.transpose())};
}

std::string mat_file(const std::vector<MatSample>& variables, bool compressed) {
  std::string file = "MATLAB 5.0 MAT-file";
  file.resize(124, ' ');
  file += mat_words({0x4D490100});
  for (const MatSample& variable : variables) {
    const std::string plain = mat_element(
        14, mat_element(6, mat_words({variable.kind, 0})) + mat_element(5, mat_words(variable.shape)) +
                mat_element(1, variable.name) + mat_element(variable.type, variable.values));
    uLongf size = compressBound(plain.size());
    std::string packed(size, '\0');
    compress(reinterpret_cast<Bytef*>(packed.data()), &size, reinterpret_cast<const Bytef*>(plain.data()),
             plain.size());
    file += compressed ? mat_element(15, packed.substr(0, size), false) : plain;
  }
  return file;
}

std::string tiff_file(const std::string& samples, Index rows, Index columns, const TiffSample& kind) {
  const ScratchFile file;
  TIFF* tiff = TIFFOpen(file.path.c_str(), kind.mode);
  for (const int page : kind.pages) {
    for (const auto& [tag, value] :
         std::initializer_list<std::pair<int, Index>>{{TIFFTAG_SUBFILETYPE, page},
                                                      {TIFFTAG_IMAGEWIDTH, columns},
                                                      {TIFFTAG_IMAGELENGTH, rows},
                                                      {TIFFTAG_BITSPERSAMPLE, kind.bits},
                                                      {TIFFTAG_SAMPLEFORMAT, kind.format},
                                                      {TIFFTAG_SAMPLESPERPIXEL, kind.channels},
                                                      {TIFFTAG_PLANARCONFIG, kind.planar ? 2 : 1},
                                                      {TIFFTAG_COMPRESSION, kind.compression},
                                                      {TIFFTAG_PHOTOMETRIC, kind.model},
                                                      {TIFFTAG_ORIENTATION, kind.orientation}}) {
      TIFFSetField(tiff, tag, static_cast<int>(value));
    }
    TIFFSetField(tiff, TIFFTAG_IMAGEDESCRIPTION, kind.description);
    if (kind.model == PHOTOMETRIC_PALETTE) {
      // Greys from white to black, but for one colour.
      std::array<std::uint16_t, 256> grey{};
      for (std::size_t i = 0; i < grey.size(); ++i) grey[i] = kind.palette_step * (255 - i);
      std::array<std::uint16_t, 256> blue = grey;
      blue[200] = 0;
      TIFFSetField(tiff, TIFFTAG_COLORMAP, grey.data(), grey.data(), blue.data());
    }
    write_tiff_page(tiff, samples, rows, columns, kind);
  }
  TIFFClose(tiff);
  return read_bytes(file.path);
}

std::string jpeg_file(const RealMatrix& samples, int channels, bool progressive, const std::string& exif) {
  jpeg_compress_struct state{};
  jpeg_error_mgr errors{};
  state.err = jpeg_std_error(&errors);
  jpeg_create_compress(&state);
  unsigned char* bytes = nullptr;
  unsigned long size = 0;
  jpeg_mem_dest(&state, &bytes, &size);
  state.image_width = samples.cols() / channels;
  state.image_height = samples.rows();
  state.input_components = channels;
  state.in_color_space = channels == 1 ? JCS_GRAYSCALE : channels == 3 ? JCS_RGB : JCS_CMYK;
  jpeg_set_defaults(&state);
  jpeg_set_quality(&state, 100, TRUE);
  if (progressive) jpeg_simple_progression(&state);
  jpeg_start_compress(&state, TRUE);
  const std::string block = std::string("Exif\0\0", 6) + exif;
  if (!exif.empty())
    jpeg_write_marker(&state, JPEG_APP0 + 1, reinterpret_cast<const JOCTET*>(block.data()), block.size());
  for (Index y = 0; y < samples.rows(); ++y) {
    std::string row = row_bytes<JSAMPLE>(samples.row(y));
    auto* start = reinterpret_cast<JSAMPLE*>(row.data());
    jpeg_write_scanlines(&state, &start, 1);
  }
  jpeg_finish_compress(&state);
  jpeg_destroy_compress(&state);
  std::string file(bytes, bytes + size);
  std::free(bytes);
  return file;
}

}  // namespace dafmm::io
