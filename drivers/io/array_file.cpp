#include "io/array_file.hpp"

#include <filesystem>

#include "io/hdf5_reader.hpp"
#include "io/jpeg_reader.hpp"
#include "io/mat_reader.hpp"
#include "io/npy_reader.hpp"
#include "io/npz_reader.hpp"
#include "io/paths.hpp"
#include "io/png_reader.hpp"
#include "io/segy.hpp"
#include "io/text_decoding.hpp"
#include "io/text_table.hpp"
#include "io/tiff_reader.hpp"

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

enum class ArrayFormat { hdf5, npz, mat, npy, png, jpeg, tiff, segy, unmarked };

ArrayFormat format_of(std::string_view bytes, const std::string& path) {
  if (bytes.starts_with("PK\3\4") || bytes.starts_with("PK\5\6")) return ArrayFormat::npz;
  if (bytes.starts_with(npy_magic)) return ArrayFormat::npy;
  if (bytes.starts_with(png_magic)) return ArrayFormat::png;
  if (bytes.starts_with(jpeg_magic)) return ArrayFormat::jpeg;
  if (is_tiff_file(bytes)) return ArrayFormat::tiff;
  if (is_mat_file(bytes)) return ArrayFormat::mat;
  return is_segy_file(bytes, path) ? ArrayFormat::segy : ArrayFormat::unmarked;
}

/// Names the formats that the text reader could only call binary data.
void refuse_foreign_array(std::string_view bytes, const std::string& path) {
  const auto starts = [&](auto... marks) { return (bytes.starts_with(marks) || ...); };
  // Two bytes alone would start one headerless file in 65536.
  if (starts("\x1F\x8B\x08")) refuse_array(path, "it is compressed with gzip; unpack it first");
  if (starts("GIF87a", "GIF89a")) refuse_array(path, "it is a GIF picture; save it as a greyscale PNG");
  if (starts("\x89HDF", "MATLAB 7.3 MAT-file"))
    refuse_array(path, "an HDF5 file must be whole, and cannot come through a pipe");
}

void refuse_misnamed_array(const std::string& path) {
  const std::string extension = extension_of(path);
  for (const char* binary : {".npy", ".npz", ".png", ".tif", ".tiff", ".jpg", ".jpeg", ".h5", ".hdf5"}) {
    if (extension == binary)
      refuse_array(path, "it does not start as a ", binary, " file does, so it is damaged or misnamed");
  }
}

struct ArrayRequest {
  ArrayUse use;
  GreyRange range;
  RawLayout* raw;  ///< Null if the program has no -raw_shape.
  const std::function<void(std::string_view)>& parse_text;
};

/// Text comes first, because a table such as "1.5,2.5" may well have four bytes a value.
std::optional<Matrix> parse_unmarked(std::string_view bytes, const std::string& path,
                                     const ArrayRequest& request) {
  refuse_foreign_array(bytes, path);
  try {
    request.parse_text(bytes);
    return std::nullopt;
  } catch (const InputError& refusal) {
    if (bytes.empty()) throw;
    const Likeness likeness = likeness_of(bytes);
    if (likeness != Likeness::table && request.raw != nullptr && request.raw->given()) {
      request.raw->used = true;
      return parse_raw(bytes, path, *request.raw, request.use);
    }
    refuse_misnamed_array(path);
    if (likeness == Likeness::binary && extension_of(path) == ".mat")
      refuse_array(path, "it is damaged, or a MAT-file of version 4; save it with -v7");
    if (likeness == Likeness::table || request.raw == nullptr) throw;
    constexpr const char* hint = "; if it is a headerless file of floats, give -raw_shape ROWS,COLUMNS";
    if (likeness == Likeness::binary) refuse_array(path, "it holds binary data of no known format", hint);
    if (bytes.size() % sizeof(float) != 0) throw;
    throw InputError(text(refusal.what(), hint));
  }
}

/// Nothing, if the request's `parse_text` took the file.
std::optional<Matrix> read_any_format(const std::string& path, const ArrayRequest& request) {
  const auto [file, dataset] = locate_array(path);
  const bool hdf5 = is_hdf5_file(file);
  const std::string bytes = hdf5 ? std::string() : read_bytes(file);
  const ArrayFormat format = hdf5 ? ArrayFormat::hdf5 : format_of(bytes, file);
  if (dataset && !hdf5 && format != ArrayFormat::npz && format != ArrayFormat::mat)
    refuse_array(file, "it is not an HDF5 file, an .npz or a MAT-file, so it has no array '", *dataset, "'");
  const char* wanted = request.use == ArrayUse::points ? "a table of points" : "a table";
  if (request.use != ArrayUse::pixels && (format == ArrayFormat::png || format == ArrayFormat::jpeg))
    refuse_array(file, "it is a picture, but ", wanted, " is needed");
  if (request.use != ArrayUse::pixels && format == ArrayFormat::segy)
    refuse_array(file, "it is a SEG-Y file, but ", wanted, " is needed");

  std::optional<Matrix> values;
  switch (format) {
    case ArrayFormat::png:
      return parse_png(bytes, file, request.range.require(file));
    case ArrayFormat::jpeg:
      return parse_jpeg(bytes, file, request.range.require(file));
    case ArrayFormat::tiff:
      return parse_tiff(bytes, file, request.range, request.use);
    case ArrayFormat::hdf5:
      values = read_hdf5_array(file, dataset.value_or(""), request.use);
      break;
    case ArrayFormat::npz:
      values = parse_npz(bytes, file, dataset.value_or(""), request.use);
      break;
    case ArrayFormat::mat:
      values = parse_mat(bytes, file, dataset.value_or(""), request.use);
      break;
    case ArrayFormat::npy:
      values = parse_npy(bytes, file, request.use);
      break;
    case ArrayFormat::segy:
      values = parse_segy(bytes, file);
      break;
    case ArrayFormat::unmarked:
      values = parse_unmarked(bytes, file, request);
  }
  // Reading comes first, because a damaged picture is no reason to blame the range.
  request.range.forbid(file);
  return values;
}

std::vector<Point> points_of(const Matrix& values, const std::string& path) {
  const bool by_rows = values.cols() == 2;
  std::vector<Point> points(values.size() / 2);
  for (Index i = 0; i < std::ssize(points); ++i) {
    const Complex x = by_rows ? values(i, 0) : values(0, i);
    const Complex y = by_rows ? values(i, 1) : values(1, i);
    if (x.imag() != 0 || y.imag() != 0) refuse_array(path, "point ", i, " (counted from 0) is not real");
    points[i] = {x.real(), y.real()};
  }
  return points;
}

[[noreturn]] void refuse_for_memory(const std::string& path) {
  refuse_array(path, "it does not fit in the memory at hand");
}

Matrix read_values(const std::string& path, ArrayUse use, const GreyRange& range, RawLayout* raw) try {
  Matrix from_text;
  const auto parse_text = [&](std::string_view bytes) { from_text = parse_text_array(bytes, path); };
  std::optional<Matrix> values = read_any_format(path, {use, range, raw, parse_text});
  return std::move(values ? *values : from_text);
} catch (const std::bad_alloc&) {
  refuse_for_memory(path);
}

}  // namespace

Matrix read_array(const std::string& path, const std::optional<std::array<double, 2>>& value_range,
                  const char* range_option, RawLayout* raw) {
  return read_values(path, ArrayUse::pixels, {value_range, range_option}, raw);
}

Matrix read_samples(const std::string& path) { return read_values(path, ArrayUse::samples, {}, nullptr); }

std::vector<Point> read_points_or_text(const std::string& path, RawLayout* raw,
                                       const std::function<void(std::string_view)>& parse_text) try {
  const std::optional<Matrix> values = read_any_format(path, {ArrayUse::points, {}, raw, parse_text});
  return values ? points_of(*values, path) : std::vector<Point>();
} catch (const std::bad_alloc&) {
  refuse_for_memory(path);
}

std::vector<Point> read_points(const std::string& path, RawLayout* raw) {
  std::vector<Point> from_text;
  std::vector<Point> points =
      read_points_or_text(path, raw, [&](std::string_view bytes) { from_text = parse_points(bytes, path); });
  return std::move(points.empty() ? from_text : points);
}

}  // namespace dafmm::io
