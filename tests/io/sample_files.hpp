// Small files of each format, for the readers' tests.
#pragma once

#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "io/npy_reader.hpp"
#include "numerics/random.hpp"
#include "support/catch.hpp"

namespace dafmm::io {

/// Random whole numbers in [0, count), which every type under test holds exactly.
inline RealMatrix random_levels(std::uint64_t seed, int count, Index rows = 3, Index columns = 5) {
  RealMatrix levels(rows, columns);
  for (Index i = 0; i < levels.size(); ++i) levels(i) = std::floor(count * uniform(seed, i));
  return levels;
}

struct ScratchFile {
  std::string path = std::filesystem::temp_directory_path() / "dafmm:XXXXXX";
  ScratchFile() { REQUIRE(close(mkstemp(path.data())) == 0); }
  ~ScratchFile() { std::remove(path.c_str()); }
  const std::string& holding(const std::string& bytes) const {
    std::ofstream(path, std::ios::binary) << bytes;
    return path;
  }
};

inline std::string npy_file(const std::string& descr, const std::string& shape, const std::string& data,
                            bool fortran = false, char version = 1) {
  const std::string header = text("{'descr': ", descr, ", 'fortran_order': ", fortran ? "True" : "False",
                                  ", 'shape': ", shape, "}\n");
  return text(npy_magic, version, '\0', static_cast<char>(header.size()),
              std::string(version == 1 ? 1 : 3, '\0'), header, data);
}

/// The values as `Stored`, row after row, in this machine's byte order.
template <class Stored = double>
std::string row_bytes(const RealMatrix& values) {
  const MatrixOf<Stored> by_rows = values.transpose().cast<Stored>();
  return {reinterpret_cast<const char*>(by_rows.data()), by_rows.size() * sizeof(Stored)};
}

inline std::string npy_file(const RealMatrix& values) {
  return npy_file("'=f8'", text('(', values.rows(), ", ", values.cols(), ')'), row_bytes(values));
}

inline bool holds(const Matrix& read, const RealMatrix& expected, double tolerance = 0) {
  return read.rows() == expected.rows() && read.cols() == expected.cols() &&
         (read - expected.cast<Complex>()).cwiseAbs().maxCoeff() <= tolerance;
}

/// A zip archive of these names and contents.
std::string zip_file(const std::vector<std::pair<std::string, std::string>>& members, bool deflated = true);

struct MatSample {
  std::string name;
  std::vector<std::uint32_t> shape;
  std::string values;  ///< In this machine's byte order.
  unsigned kind = 6;   ///< MATLAB's class: double.
  unsigned type = 9;   ///< How the values are stored: as doubles.
};
MatSample mat_sample(const RealMatrix& values, const std::string& name = "q");
std::string mat_file(const std::vector<MatSample>& variables, bool compressed);

struct TiffSample {
  const char* mode = "wl";
  int bits = 32;
  int format = 3;  ///< Floats.
  int compression = 1;
  bool tiled = false;
  int model = 1;  ///< Black is 0.
  int channels = 1;
  bool planar = false;
  int orientation = 1;
  std::vector<int> pages{0};  ///< The subfile type of each.
  const char* description = "";
  int palette_step = 257;  ///< From one grey to the next.
};
/// `samples` holds the rows from the top, plane after plane if they are apart.
std::string tiff_file(const std::string& samples, Index rows, Index columns, const TiffSample& kind);

/// `samples` has a column for each channel of each pixel. `exif` is the block after its signature.
std::string jpeg_file(const RealMatrix& samples, int channels = 1, bool progressive = false,
                      const std::string& exif = {});

}  // namespace dafmm::io
