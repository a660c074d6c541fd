#include <png.h>

#include <filesystem>

#include "io/array_file.hpp"
#include "io/hdf5_handle.hpp"
#include "io/npy_reader.hpp"
#include "io/png_reader.hpp"
#include "io/text_decoding.hpp"
#include "sample_files.hpp"

using namespace dafmm;
using namespace dafmm::io;

namespace {

template <class Part>
void check_npy_round_trip(char kind) {
  for (int seed = 0; seed < 12; ++seed) {
    const bool fortran = seed % 2 == 1, big = seed % 4 >= 2;
    const Index rows = 1 + seed % 5, columns = 2 + seed % 3;
    Matrix expected = random_levels(seed, kind == 'b' ? 2 : 256, rows, columns).cast<Complex>();
    if (std::is_signed_v<Part>) expected.array() -= 128;
    if (kind == 'c') expected.imag() = random_levels(seed + 99, 256, rows, columns) / 8;
    std::string data;
    const auto append = [&](double value) {
      const auto part = static_cast<Part>(value);
      data.append(reinterpret_cast<const char*>(&part), sizeof part);
      if (big) std::reverse(data.end() - sizeof part, data.end());
    };
    for (Index i = 0; i < expected.size(); ++i) {
      const Complex value = fortran ? expected(i) : expected(i / columns, i % columns);
      append(value.real());
      if (kind == 'c') append(value.imag());
    }
    const std::string descr = text("'", big ? '>' : '<', kind, data.size() / expected.size(), "'");
    const std::string file =
        npy_file(descr, text('(', rows, ", ", columns, ')'), data, fortran, static_cast<char>(1 + seed / 4));
    CAPTURE(descr, seed);
    CHECK(parse_npy(file, "f") == expected);
    for (std::size_t size = 0; seed % 5 == 0 && size < file.size(); ++size) {
      CHECK_THROWS_WITH(parse_npy(file.substr(0, size), "f"), has_text("truncated"));
    }
  }
}

/// `samples` has one column per channel of each pixel, and the top row first.
std::string png_file(const RealMatrix& samples, int depth, int colour, int interlace = 0) {
  std::string file;
  png_structp png = png_create_write_struct(PNG_LIBPNG_VER_STRING, nullptr, nullptr, nullptr);
  png_infop info = png_create_info_struct(png);
  const auto write = [](png_structp writer, png_bytep bytes, std::size_t count) {
    static_cast<std::string*>(png_get_io_ptr(writer))->append(bytes, bytes + count);
  };
  png_set_write_fn(png, &file, write, [](png_structp) {});
  const int channels = colour == PNG_COLOR_TYPE_RGB ? 3 : colour == PNG_COLOR_TYPE_GA ? 2 : 1;
  png_set_IHDR(png, info, samples.cols() / channels, samples.rows(), depth, colour, interlace, 0, 0);
  png_set_gAMA(png, info, 0.3);
  png_write_info(png, info);
  png_set_packing(png);
  for (int passes = png_set_interlace_handling(png); passes > 0; --passes) {
    for (Index y = 0; y < samples.rows(); ++y) {
      std::vector<png_byte> row;
      for (const double sample : samples.row(y)) {
        if (depth == 16) row.push_back(static_cast<int>(sample) / 256);
        row.push_back(static_cast<int>(sample) % 256);
      }
      png_write_row(png, row.data());
    }
  }
  png_write_end(png, info);
  png_destroy_write_struct(&png, &info);
  return file;
}

/// Writes the first `rows` rows of a 3 x 5 dataset.
void add_dataset(hid_t file, const char* name, const RealMatrix& values, hid_t type, bool compressed,
                 hsize_t rows = 3) {
  const hsize_t shape[]{3, 5}, chunk[]{2, 2}, start[]{0, 0}, written[]{rows, 5};
  const Hdf5Handle space(H5Screate_simple(2, shape, nullptr), "space");
  const Hdf5Handle creation(H5Pcreate(H5P_DATASET_CREATE), "properties");
  if (compressed) H5Pset_chunk(creation, 2, chunk);
  if (compressed) H5Pset_deflate(creation, 4);
  const Hdf5Handle data(H5Dcreate2(file, name, type, space, H5P_DEFAULT, creation, H5P_DEFAULT), name);
  if (rows == 0) return;
  H5Sselect_hyperslab(space, H5S_SELECT_SET, start, nullptr, written, nullptr);
  const RealMatrix by_rows = values.transpose();
  REQUIRE(H5Dwrite(data, H5T_NATIVE_DOUBLE, space, space, H5P_DEFAULT, by_rows.data()) >= 0);
}

Hdf5Handle new_hdf5(const std::string& path) {
  return {H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT), path};
}

}  // namespace

TEST_CASE("npy arrays survive every type, order and version, and no truncation") {
  check_npy_round_trip<std::uint8_t>('b');
  [](auto... parts) {
    (check_npy_round_trip<decltype(parts)>('i'), ...);
    (check_npy_round_trip<std::make_unsigned_t<decltype(parts)>>('u'), ...);
  }(std::int8_t{}, std::int16_t{}, std::int32_t{}, std::int64_t{});
  for (const char kind : {'f', 'c'}) {
    check_npy_round_trip<float>(kind);
    check_npy_round_trip<double>(kind);
    check_npy_round_trip<long double>(kind);
  }
  const std::string halves("\x3E\x00\xFB\xFF\x00\x01", 6);
  CHECK(parse_npy(npy_file("'>f2'", "(1L, 3L)", halves), "f") == Matrix{{1.5, -65504, 0x1p-24}});
}

TEST_CASE("npy files that are not one finite 2D array are refused") {
  const auto [descr, shape, cause] = GENERATE(table<std::string, std::string, std::string>({
      {"'|u1'", "(4,)", "(4,)"},
      {"'|u1'", "(1, 2, 2)", "(1, 2, 2)"},
      {"'|u1'", "(0, 4)", "empty"},
      {"'|u1'", "(-2, -2)", "damaged"},
      {"'|u1'", "(1, 2)", "one array"},
      {"'<f8'", "(9000, 9000)", "claims 648000000 bytes"},
      {"'|u1'", "(9223372036854775810, 2)", "too large"},
      {"'|u1'", "(99999999999999999999, 2)", "too large"},
      {"'|O'", "(2, 2)", "pickled"},
      {"[('a', '|u1')]", "(2, 2)", "structured"},
      {"'<U1'", "(1, 1)", "'<U1'"},
      {"'>f2'", "(2, 1)", "row 1, column 0"},
  }));
  CHECK_THROWS_WITH(parse_npy(npy_file(descr, shape, "\1\1\x7E\1"), "f"), has_text(cause) && has_text("'f'"));
}

TEST_CASE("pictures map linearly to the range, top row last, and survive no truncation") {
  const int depth = GENERATE(1, 2, 4, 8, 16);
  const int interlace = GENERATE(0, 1);
  const RealMatrix levels = random_levels(depth, 1 << depth, 7, 11);
  const std::string file = png_file(levels, depth, PNG_COLOR_TYPE_GRAY, interlace);
  const RealMatrix expected = 2 - 3 * levels.colwise().reverse().array() / ((1 << depth) - 1.0);
  CHECK(parse_png(file, "f", {2, -1}).isApprox(expected.cast<Complex>(), 1e-15));
  for (std::size_t size = 0; size < file.size(); ++size) {
    CHECK_THROWS_WITH(parse_png(file.substr(0, size), "f", {0, 1}), has_text("truncated"));
    std::string damaged = file;
    damaged[size] ^= 4;
    CHECK_THROWS_AS(parse_png(damaged, "f", {0, 1}), InputError);
  }
}

TEST_CASE("pictures must be grey and opaque") {
  const auto read = [](const RealMatrix& samples, int colour) {
    return parse_png(png_file(samples, 8, colour), "f", {0, 1});
  };
  CHECK(read(RealMatrix{{0, 0, 0, 255, 255, 255}}, PNG_COLOR_TYPE_RGB) == Matrix{{0, 1}});
  CHECK(read(RealMatrix{{255, 255, 0, 255}}, PNG_COLOR_TYPE_GA) == Matrix{{1, 0}});
  CHECK_THROWS_WITH(read(RealMatrix{{0, 0, 0, 9, 9, 8}}, PNG_COLOR_TYPE_RGB), has_text("has colour"));
  CHECK_THROWS_WITH(read(RealMatrix{{0, 255, 0, 254}}, PNG_COLOR_TYPE_GA), has_text("transparent"));
}

TEST_CASE("HDF5 arrays survive every type and layout, and no truncation") {
  const ScratchFile file;
  const RealMatrix values = random_levels(1, 100);
  for (const hid_t type : {H5T_STD_U8LE, H5T_STD_I16BE, H5T_STD_I64LE, H5T_IEEE_F32BE, H5T_IEEE_F64LE}) {
    for (const bool compressed : {true, false}) {
      add_dataset(new_hdf5(file.path), "q", values, type, compressed);
      CHECK(read_array(file.path, {}) == values.cast<Complex>());
    }
  }
  for (std::size_t size = read_bytes(file.path).size(); size-- > 0;) {
    std::filesystem::resize_file(file.path, size);
    CHECK_THROWS_AS(read_array(file.path, {}), InputError);
  }
}

TEST_CASE("an HDF5 dataset must be named if there are several, and be stored in its file") {
  const ScratchFile file, other;
  const RealMatrix values = random_levels(2, 100);
  add_dataset(new_hdf5(other.path), "q", values, H5T_IEEE_F64LE, false);
  {
    const Hdf5Handle root = new_hdf5(file.path);
    add_dataset(root, "whole", values, H5T_IEEE_F64LE, true);
    add_dataset(root, "half", values, H5T_IEEE_F64LE, true, 2);
    add_dataset(root, "none", values, H5T_IEEE_F64LE, false, 0);
    H5Lcreate_external(other.path.c_str(), "/", root, "away", H5P_DEFAULT, H5P_DEFAULT);
  }
  const auto read = [&](const char* suffix) { return read_array(text(file.path, suffix), {}); };
  CHECK(read(":/whole") == values.cast<Complex>());
  CHECK_THROWS_WITH(read(""), has_text("/half (3, 5), /none (3, 5), /whole (3, 5)"));
  CHECK_THROWS_WITH(read(":/hole"), has_text("no dataset '/hole'") && has_text("/whole"));
  CHECK_THROWS_WITH(read(":/half"), has_text("stored"));
  CHECK_THROWS_WITH(read(":/none"), has_text("stored"));
  CHECK_THROWS_WITH(read(":/away/q"), has_text("another file"));
}

TEST_CASE("the contents choose the reader, and only pictures take a range") {
  const ScratchFile file;
  const Matrix expected{{0, 0, 1}, {1, 0, 1}};
  const std::array<double, 2> range{0, 1};
  for (const std::string& bytes :
       {std::string("0,0,1\n1,0,1\n"), npy_file("'|u1'", "(2, 3)", std::string("\0\0\1\1\0\1", 6))}) {
    CHECK(read_array(file.holding(bytes), {}) == expected);
    CHECK_THROWS_WITH(read_array(file.path, range), has_text("only to a PNG"));
    CHECK_THROWS_WITH(read_array(text(file.path, ":/q"), {}), has_text("not an HDF5 file"));
  }
  CHECK(read_array(file.holding(png_file(RealMatrix{{1, 0, 1}, {0, 0, 1}}, 1, 0)), range) == expected);
  CHECK_THROWS_WITH(read_array(file.path, {}), has_text("needs -contrast_range"));
  CHECK_THROWS_WITH(read_array(file.holding("PK\3\4"), {}), has_text(".npz"));
}
