#include "io/array_file.hpp"

#include <filesystem>

#include "io/array_checks.hpp"
#include "io/hdf5_reader.hpp"
#include "io/npy_reader.hpp"
#include "io/paths.hpp"
#include "io/png_reader.hpp"
#include "io/text_decoding.hpp"
#include "io/text_table.hpp"

namespace dafmm::io {
namespace {

struct ArrayLocation {
  std::string file;
  std::optional<std::string> dataset;
};

/// Names of files may hold colons too, so the longest part that names a file wins.
ArrayLocation locate_array(const std::string& path) {
  std::error_code error;
  if (std::filesystem::exists(path, error)) return {path, {}};
  for (std::size_t colon = path.size(); colon-- > 0;) {
    if (path[colon] == ':' && std::filesystem::is_regular_file(path.substr(0, colon), error)) {
      return {path.substr(0, colon), path.substr(colon + 1)};
    }
  }
  return {path, {}};
}

/// Names the formats that the text reader could only call binary data.
void refuse_foreign_array(std::string_view bytes, const std::string& path) {
  using namespace std::string_view_literals;
  const auto starts = [&](auto... marks) { return (bytes.starts_with(marks) || ...); };
  if (starts("PK\3\4"sv, "PK\5\6"sv)) {
    refuse_array(path, "it is a zip archive such as .npz or .xlsx; save one array as .npy or as text");
  }
  if (starts("\x1F\x8B"sv)) refuse_array(path, "it is compressed with gzip; unpack it first");
  if (starts("MATLAB 5.0 MAT-file"sv)) refuse_array(path, "it is an old MAT-file; save it with -v7.3");
  if (starts("\xFF\xD8\xFF"sv, "II*\0"sv, "MM\0*"sv, "GIF87a"sv, "GIF89a"sv)) {
    refuse_array(path, "it is a JPEG, TIFF or GIF picture; save it as a greyscale PNG");
  }
  if (starts("\x89HDF"sv)) refuse_array(path, "an HDF5 file must be whole, and cannot come through a pipe");
}

Matrix parse_unmarked_array(std::string_view bytes, const std::string& path) {
  refuse_foreign_array(bytes, path);
  try {
    return parse_text_array(bytes, path);
  } catch (const InputError&) {
    const std::string extension = extension_of(path);
    for (const char* binary : {".npy", ".png", ".h5", ".hdf5"}) {
      if (extension == binary && !bytes.empty()) {
        refuse_array(path, "it does not start as a ", binary, " file does, so it is damaged or misnamed");
      }
    }
    throw;
  }
}

}  // namespace

Matrix read_array(const std::string& path, const std::optional<std::array<double, 2>>& value_range,
                  const char* range_option) try {
  const auto [file, dataset] = locate_array(path);
  const bool hdf5 = is_hdf5_file(file);
  if (dataset && !hdf5) refuse_array(file, "it is not an HDF5 file, so it has no dataset '", *dataset, "'");
  const std::string bytes = hdf5 ? std::string() : read_bytes(file);
  if (bytes.starts_with(png_magic)) {
    if (!value_range) {
      refuse_array(file, "a picture needs ", range_option, " black,white, the values of its two extremes");
    }
    return parse_png(bytes, file, *value_range);
  }
  // Reading comes first, because a damaged picture is no reason to blame the range.
  Matrix values = hdf5                           ? read_hdf5_array(file, dataset.value_or(""))
                  : bytes.starts_with(npy_magic) ? parse_npy(bytes, file)
                                                 : parse_unmarked_array(bytes, file);
  if (value_range)
    refuse_array(file, "it holds values, and ", range_option, " applies only to a PNG picture");
  return values;
} catch (const std::bad_alloc&) {
  refuse_array(path, "it does not fit in the memory at hand");
}

}  // namespace dafmm::io
