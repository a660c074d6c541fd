#include "io/tiff_reader.hpp"

#include "io/stored_numbers.hpp"
#include "io/tiff_file.hpp"

namespace dafmm::io {
namespace {

/// A tile may be larger than a small picture, but no writer goes beyond this.
constexpr std::uint64_t largest_spare_tile = 4096 * 4096;
/// Deeper integers are not for the eye, so they are values.
constexpr unsigned deepest_grey_level = 16;

/// How to get from the bytes of a row to numbers.
struct TiffSamples {
  unsigned bits = 0;
  const NumberType* type = nullptr;  ///< Null if the samples do not fill whole bytes.
  bool are_levels = false;
  bool inverted = false;
  unsigned colours = 1;
  unsigned channels = 1;        ///< The colours, and alpha if there is one.
  std::vector<double> palette;  ///< The level for each sample from 0 to 1, or -1 for a colour.

  double full_level() const { return std::ldexp(1, static_cast<int>(bits)) - 1; }

  double at(const char* row, std::size_t place) const {
    if (type != nullptr) return type->decode(row + place * type->size, false);
    unsigned value = 0;
    for (std::size_t bit = place * bits; bit < (place + 1) * bits; ++bit)
      value = value << 1U | (static_cast<unsigned char>(row[bit / 8]) >> (7 - bit % 8) & 1U);
    return value;
  }
};

/// Thumbnails and the coarser levels of a pyramid do not count as pictures.
void select_only_picture(const TiffFile& file) {
  const auto refuse = [&] { refuse_array(file.name(), "it is a stack of several pictures; save one slice"); };
  std::optional<toff_t> picture;
  while (true) {
    if ((file.field<std::uint32_t>(TIFFTAG_SUBFILETYPE, 0) & FILETYPE_REDUCEDIMAGE) == 0) {
      if (picture) refuse();
      picture = TIFFCurrentDirOffset(file);
    }
    if (TIFFLastDirectory(file) != 0) break;
    file.check(TIFFReadDirectory(file) != 0);
  }
  if (picture && *picture != TIFFCurrentDirOffset(file)) file.check(TIFFSetSubDirectory(file, *picture) != 0);
  // ImageJ may give a whole stack one directory.
  const std::string_view description = file.field<const char*>(TIFFTAG_IMAGEDESCRIPTION, "");
  if (description.starts_with("ImageJ=") && description.find("\nimages=") != std::string_view::npos &&
      description.find("\nimages=1\n") == std::string_view::npos) {
    refuse();
  }
}

std::vector<double> tiff_palette(const TiffFile& file, unsigned bits) {
  std::uint16_t* red = nullptr;
  std::uint16_t* green = nullptr;
  std::uint16_t* blue = nullptr;
  file.check(TIFFGetField(file, TIFFTAG_COLORMAP, &red, &green, &blue) != 0);
  std::vector<double> levels(std::size_t{1} << bits);
  unsigned used_bits = 0;
  for (std::size_t i = 0; i < levels.size(); ++i) used_bits |= red[i] | green[i] | blue[i];
  // White is 0xFFFF, but ImageJ and Pillow widen 8 bits with zeros, and some writers do not widen them at
  // all.
  const bool padded = std::all_of(red, red + levels.size(), [](unsigned level) { return level % 256 == 0; });
  const double white = used_bits <= 0xFF ? 0xFF : padded ? 0xFF00 : 0xFFFF;
  for (std::size_t i = 0; i < levels.size(); ++i)
    levels[i] = red[i] == green[i] && red[i] == blue[i] ? red[i] / white : -1;
  return levels;
}

TiffSamples tiff_samples(const TiffFile& file) {
  const auto compression = file.field<std::uint16_t>(TIFFTAG_COMPRESSION, COMPRESSION_NONE);
  if (TIFFIsCODECConfigured(compression) == 0)
    refuse_array(file.name(), "its compression (", compression,
                 ") is not installed; save it with LZW or none");
  TiffSamples samples;
  samples.bits = file.field<std::uint16_t>(TIFFTAG_BITSPERSAMPLE, 1);
  const auto format = file.field<std::uint16_t>(TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_UINT);
  const char kind = format == SAMPLEFORMAT_UINT     ? 'u'
                    : format == SAMPLEFORMAT_INT    ? 'i'
                    : format == SAMPLEFORMAT_IEEEFP ? 'f'
                                                    : '?';
  if (samples.bits % 8 == 0 && samples.bits <= 64) samples.type = find_number_type(kind, samples.bits / 8);
  samples.are_levels = kind == 'u' && samples.bits >= 1 && samples.bits <= deepest_grey_level;
  if (samples.type == nullptr && !samples.are_levels) {
    refuse_array(file.name(), "its samples, of ", samples.bits, " bits in format ", format,
                 ", are not supported; save real 32-bit floats");
  }

  auto model = file.field<std::uint16_t>(TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
  if (model == PHOTOMETRIC_YCBCR && compression == COMPRESSION_JPEG &&
      file.field<std::uint16_t>(TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG) == PLANARCONFIG_CONTIG) {
    file.check(TIFFSetField(file, TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB) != 0);
    model = PHOTOMETRIC_RGB;
  }
  if (model > PHOTOMETRIC_PALETTE || (model == PHOTOMETRIC_PALETTE && !samples.are_levels))
    refuse_array(file.name(), "its colours are neither grey nor RGB; save a greyscale picture");
  if (model == PHOTOMETRIC_PALETTE) samples.palette = tiff_palette(file, samples.bits);
  samples.inverted = model == PHOTOMETRIC_MINISWHITE;
  samples.colours = model == PHOTOMETRIC_RGB ? 3 : 1;
  samples.channels = file.field<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL, 1);
  if (samples.channels < samples.colours || samples.channels > samples.colours + (samples.are_levels ? 1 : 0))
    refuse_array(file.name(), "it has ", samples.channels, " channels; save one of them");
  return samples;
}

/// The strips or tiles in which a picture is stored.
struct TiffBlocks {
  bool tiled = false;
  Index width = 0;
  Index height = 0;
  unsigned planes = 1;  ///< Of blocks: one for each channel if those are stored apart.
  tmsize_t row_bytes = 0;
};

TiffBlocks tiff_blocks(const TiffFile& file, const TiffSamples& samples, Index rows, Index columns) {
  TiffBlocks blocks;
  blocks.tiled = TIFFIsTiled(file) != 0;
  blocks.width = blocks.tiled ? file.field<std::uint32_t>(TIFFTAG_TILEWIDTH, 0) : columns;
  blocks.height = blocks.tiled ? file.field<std::uint32_t>(TIFFTAG_TILELENGTH, 0)
                               : std::min<Index>(file.field<std::uint32_t>(TIFFTAG_ROWSPERSTRIP, rows), rows);
  if (file.field<std::uint16_t>(TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG) == PLANARCONFIG_SEPARATE)
    blocks.planes = samples.channels;
  blocks.row_bytes = blocks.tiled ? TIFFTileRowSize(file) : TIFFScanlineSize(file);
  const Index row_bits = blocks.width * samples.bits * (samples.channels / blocks.planes);
  file.check(blocks.width > 0 && blocks.height > 0 && blocks.row_bytes == (row_bits + 7) / 8);
  if (static_cast<std::uint64_t>(blocks.width) * blocks.height > largest_spare_tile + 2 * rows * columns)
    refuse_array(file.name(), "its header claims tiles of ", blocks.width, " x ", blocks.height,
                 ", which is too large");

  const bool plain = file.field<std::uint16_t>(TIFFTAG_COMPRESSION, COMPRESSION_NONE) == COMPRESSION_NONE;
  bool stored = !plain || static_cast<std::uint64_t>(rows * columns) * samples.bits / 8 <= file.size();
  const std::uint32_t count = blocks.tiled ? TIFFNumberOfTiles(file) : TIFFNumberOfStrips(file);
  for (std::uint32_t i = 0; stored && i < count; ++i) {
    const std::uint64_t start = TIFFGetStrileOffset(file, i);
    const std::uint64_t size = TIFFGetStrileByteCount(file, i);
    stored = start > 0 && size > 0 && start < file.size() && size <= file.size() - start;
  }
  if (!stored) {
    refuse_array(file.name(), "its header claims ", columns, " x ", rows,
                 " pixels, but not all are stored, so it is truncated");
  }
  return blocks;
}

/// Takes a pixel's channels in their order. The first gives the sample, and the others must add nothing.
void take_tiff_sample(const TiffSamples& samples, unsigned channel, double sample, Index x, Index y,
                      const std::string& name, Matrix& pixels) {
  if (channel == 0) {
    check_pixel(name, x, y, samples.palette.empty() || samples.palette[static_cast<std::size_t>(sample)] >= 0,
                true);
    pixels(y, x) = sample;
  } else if (channel < samples.colours) {
    check_pixel(name, x, y, pixels(y, x) == sample, true);
  } else {
    check_pixel(name, x, y, true, sample == samples.full_level());
  }
}

/// The samples as they are stored, with the first row first.
Matrix read_tiff_pixels(const TiffFile& file, const TiffSamples& samples, Index rows, Index columns) {
  const TiffBlocks blocks = tiff_blocks(file, samples, rows, columns);
  // Neither is cleared, so a false claim touches no memory.
  Matrix pixels(rows, columns);
  const std::unique_ptr<char[]> block(new char[blocks.height * blocks.row_bytes]);
  const unsigned interleaved = samples.channels / blocks.planes;
  const auto read_block = [&](unsigned plane, Index left, Index top) {
    const Index height = std::min(blocks.height, rows - top);
    const Index width = std::min(blocks.width, columns - left);
    const tmsize_t size = (blocks.tiled ? blocks.height : height) * blocks.row_bytes;
    const tmsize_t read =
        blocks.tiled
            ? TIFFReadEncodedTile(file, TIFFComputeTile(file, left, top, 0, plane), block.get(), size)
            : TIFFReadEncodedStrip(file, TIFFComputeStrip(file, top, plane), block.get(), size);
    file.check(read == size);
    for (Index y = 0; y < height; ++y) {
      for (Index i = 0; i < width * interleaved; ++i) {
        take_tiff_sample(samples, plane + i % interleaved, samples.at(&block[y * blocks.row_bytes], i),
                         left + i / interleaved, top + y, file.name(), pixels);
      }
    }
  };
  for (unsigned plane = 0; plane < blocks.planes; ++plane) {
    for (Index top = 0; top < rows; top += blocks.height) {
      for (Index left = 0; left < columns; left += blocks.width) read_block(plane, left, top);
    }
  }
  return pixels;
}

void map_tiff_levels(const TiffSamples& samples, const std::array<double, 2>& range, Matrix& pixels) {
  const double full = samples.full_level();
  for (Index i = 0; i < pixels.size(); ++i) {
    const double sample = pixels(i).real();
    const double level = !samples.palette.empty() ? samples.palette[static_cast<std::size_t>(sample)]
                                                  : (samples.inverted ? full - sample : sample) / full;
    pixels(i) = std::lerp(range[0], range[1], level);
  }
}

}  // namespace

bool is_tiff_file(std::string_view bytes) {
  using namespace std::string_view_literals;
  // BigTIFF's mark includes the size of its offsets, which sets it apart from a text in UTF-16.
  return bytes.starts_with("II*\0"sv) || bytes.starts_with("MM\0*"sv) || bytes.starts_with("II+\0\x08\0"sv) ||
         bytes.starts_with("MM\0+\0\x08"sv);
}

Matrix parse_tiff(std::string_view bytes, const std::string& name, const GreyRange& range, ArrayUse use) {
  const TiffFile file(bytes, name);
  select_only_picture(file);
  if (file.field<std::uint32_t>(TIFFTAG_IMAGEDEPTH, 1) > 1)
    refuse_array(name, "it is a volume; save one slice");
  const TiffSamples samples = tiff_samples(file);
  if (samples.are_levels && use == ArrayUse::points)
    refuse_array(name, "it is a picture of grey levels; save points as floats");
  const auto [rows, columns] = checked_extents(
      name,
      {file.field<std::uint32_t>(TIFFTAG_IMAGELENGTH, 0), file.field<std::uint32_t>(TIFFTAG_IMAGEWIDTH, 0)},
      use);

  Matrix values = read_tiff_pixels(file, samples, rows, columns);
  if (samples.are_levels) {
    const std::string hint = text("; 0,", samples.full_level(), " keeps its levels as they are");
    map_tiff_levels(samples, range.require(name, hint), values);
  } else {
    range.forbid(name);
  }
  // Before the picture is turned, so that the message counts rows as the writer did.
  check_array_is_finite(name, values);
  if (use == ArrayUse::pixels)
    put_bottom_row_first(values, file.field<std::uint16_t>(TIFFTAG_ORIENTATION, ORIENTATION_TOPLEFT));
  return values;
}

}  // namespace dafmm::io
