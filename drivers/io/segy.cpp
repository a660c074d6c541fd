#include "io/segy.hpp"

#include <cerrno>
#include <cstring>
#include <iomanip>

#ifdef DAFMM_HAS_SEGYIO
#include <segyio/segy.h>
#endif

#include "io/array_checks.hpp"
#include "io/paths.hpp"

namespace dafmm::io {
namespace {

constexpr std::size_t segy_headers = 3600;
constexpr std::size_t segy_format_place = 3224;

/// Zero unless the samples are of a known kind.
int segy_sample_bytes(int format) {
  return format == 1 || format == 2 || format == 5 ? 4 : format == 3 ? 2 : format == 8 ? 1 : 0;
}

}  // namespace

bool is_segy_file(std::string_view bytes, const std::string& name) {
  const std::string extension = extension_of(name);
  // Each line of the text header starts with a C, in EBCDIC.
  return extension == ".segy" || extension == ".sgy" ||
         (bytes.size() >= segy_headers && bytes[0] == '\xC3' && bytes[80] == '\xC3' && bytes[160] == '\xC3' &&
          bytes[segy_format_place] == 0 && segy_sample_bytes(bytes[segy_format_place + 1]) > 0);
}

#ifdef DAFMM_HAS_SEGYIO

namespace {

constexpr int largest_short = 32767;
/// Revision 2 states itself and the number of traces here. segyio 1.8 knows neither.
constexpr std::size_t revision_place = 3500;
constexpr std::size_t trace_count_place = 3512;

/// The numbers of a file in either order of bytes.
struct SegyBytes {
  std::uint64_t number(std::size_t place, std::size_t width) const {
    std::uint64_t value = 0;
    for (std::size_t k = 0; k < width; ++k)
      value = value << 8U | static_cast<unsigned char>(bytes[place + (is_little ? width - 1 - k : k)]);
    return value;
  }

  std::string_view bytes;
  bool is_little;
};

double segy_sample(const SegyBytes& file, std::size_t place, int format) {
  const std::uint64_t bits = file.number(place, segy_sample_bytes(format));
  if (format == SEGY_SIGNED_CHAR_1_BYTE) return static_cast<std::int8_t>(bits);
  if (format == SEGY_SIGNED_SHORT_2_BYTE) return static_cast<std::int16_t>(bits);
  if (format == SEGY_SIGNED_INTEGER_4_BYTE) return static_cast<std::int32_t>(bits);
  std::array<char, 4> stored{};
  for (std::size_t k = 0; k < 4; ++k) stored[k] = static_cast<char>(bits >> (24 - 8 * k));
  auto value = std::bit_cast<float>(stored);
  segy_to_native(format, 1, &value);
  return value;
}

/// Of an array, its middle.
std::optional<Point> place_of(const Source& source) {
  if (const auto* point = std::get_if<PointSource>(&source)) return point->position;
  const auto* array = std::get_if<PointArray>(&source);
  if (array == nullptr) return std::nullopt;
  Point sum;
  for (const Point point : array->points) sum = sum + point;
  return (1.0 / std::ssize(array->points)) * sum;
}

/// By which coordinates are multiplied, to be stored as integers. Zero if they do not fit.
int coordinate_factor(const Problem& problem) {
  double reach = 0;
  for (const std::vector<Source>* list : {&problem.sources, &problem.receivers}) {
    for (const Source& source : *list)
      reach = std::max(reach, max_norm(place_of(source).value_or(Point{HUGE_VAL, 0})));
  }
  int factor = 10000;
  while (factor > 0 && reach * factor >= 1e9) factor /= 10;
  return factor;
}

int microseconds(const Timing& timing) {
  return static_cast<int>(std::min(1e9, std::round(1e6 * timing.time_step)));
}

std::string segy_text(const Traces& traces) {
  const std::array<std::string, 5> lines{
      text("TOTAL FIELD (", traces.problem.field_name(), ") COMPUTED BY DAFMM, TO A TOLERANCE OF ",
           traces.problem.tolerance),
      text(traces.shape()[0], " SOURCES (BYTES 9-12) OF ", traces.shape()[1], " RECEIVERS (BYTES 13-16)"),
      "X: SOURCE IN BYTES 73-76, RECEIVER IN 81-84, SCALAR IN 71-72",
      "Y IS DEPTH: SOURCE IN BYTES 49-52, MINUS RECEIVER IN 41-44, SCALAR IN 69-70",
      "A RECEIVER AT THE PLACE OF ITS SOURCE HAS A DEAD TRACE"};
  std::string all;
  for (std::size_t k = 0; k < 40; ++k) {
    std::string line = text("C", std::setw(2), k + 1, " ",
                            k < lines.size() ? lines[k]
                            : k == 38        ? "SEG-Y_REV2.0"
                            : k == 39        ? "END TEXTUAL HEADER"
                                             : "");
    line.resize(80, ' ');
    all += line;
  }
  return all;
}

std::array<char, SEGY_BINARY_HEADER_SIZE> segy_binary_header(const Traces& traces) {
  std::array<char, SEGY_BINARY_HEADER_SIZE> header{};
  const std::vector<Index> shape = traces.shape();
  for (const auto& [field, value] : std::initializer_list<std::pair<int, Index>>{
           {SEGY_BIN_TRACES, std::min<Index>(shape[1], largest_short)},
           {SEGY_BIN_INTERVAL, microseconds(*traces.problem.timing)},
           {SEGY_BIN_SAMPLES, shape[2]},
           {SEGY_BIN_FORMAT, SEGY_IEEE_FLOAT_4_BYTE},
           {SEGY_BIN_SORTING_CODE, 1},
           {SEGY_BIN_TRACE_FLAG, 1}})
    segy_set_bfield(header.data(), field, static_cast<std::int32_t>(value));
  header[revision_place - SEGY_TEXT_HEADER_SIZE] = 2;
  for (std::size_t k = 0; k < 8; ++k)
    header[trace_count_place - SEGY_TEXT_HEADER_SIZE + k] =
        static_cast<char>((shape[0] * shape[1]) >> (56 - 8 * k));
  return header;
}

std::array<char, SEGY_TRACE_HEADER_SIZE> segy_trace_header(const Problem& problem, Index source,
                                                           Index receiver, int factor, bool is_dead) {
  const Point from = *place_of(problem.sources[source]);
  const Point to = *place_of(problem.receivers[receiver]);
  const double number = 1.0 * source * std::ssize(problem.receivers) + receiver + 1;
  std::array<char, SEGY_TRACE_HEADER_SIZE> header{};
  for (const auto& [field, value] :
       std::initializer_list<std::pair<int, double>>{{SEGY_TR_SEQ_LINE, number},
                                                     {SEGY_TR_SEQ_FILE, number},
                                                     {SEGY_TR_FIELD_RECORD, source + 1},
                                                     {SEGY_TR_NUMBER_ORIG_FIELD, receiver + 1},
                                                     {SEGY_TR_TRACE_ID, is_dead ? 2 : 1},
                                                     {SEGY_TR_OFFSET, to.x - from.x},
                                                     {SEGY_TR_RECV_GROUP_ELEV, -factor * to.y},
                                                     {SEGY_TR_SOURCE_DEPTH, factor * from.y},
                                                     {SEGY_TR_ELEV_SCALAR, -factor},
                                                     {SEGY_TR_SOURCE_GROUP_SCALAR, -factor},
                                                     {SEGY_TR_SOURCE_X, factor * from.x},
                                                     {SEGY_TR_GROUP_X, factor * to.x},
                                                     {SEGY_TR_COORD_UNITS, 1},
                                                     {SEGY_TR_SAMPLE_COUNT, problem.timing->samples},
                                                     {SEGY_TR_SAMPLE_INTER, microseconds(*problem.timing)}})
    segy_set_field(header.data(), field, static_cast<std::int32_t>(std::lround(value)));
  return header;
}

}  // namespace

Matrix parse_segy(std::string_view bytes, const std::string& name) {
  if (bytes.size() < segy_headers + SEGY_TRACE_HEADER_SIZE)
    refuse_array(name, "the SEG-Y file is cut short, before its first trace");
  const SegyBytes file{bytes, bytes[segy_format_place] != 0};
  const auto format = static_cast<int>(file.number(segy_format_place, 2));
  const std::size_t width = segy_sample_bytes(format);
  if (width == 0)
    refuse_array(name, "it is no SEG-Y file of floats or integers: its format code is ", format);
  const std::size_t first = segy_headers + SEGY_TEXT_HEADER_SIZE * file.number(SEGY_BIN_EXT_HEADERS - 1, 2);
  if (bytes.size() < first + SEGY_TRACE_HEADER_SIZE)
    refuse_array(name, "the SEG-Y file is cut short, or does not say how many text headers it has");
  const auto own_samples = [&](std::size_t start) {
    return file.number(start + SEGY_TR_SAMPLE_COUNT - 1, 2);
  };
  const std::size_t stated = file.number(SEGY_BIN_SAMPLES - 1, 2);
  const std::size_t samples = stated > 0 ? stated : own_samples(first);
  const std::size_t length = SEGY_TRACE_HEADER_SIZE + width * samples;
  const std::size_t traces = (bytes.size() - first) / length;
  for (std::size_t k = 0; k < traces; ++k) {
    if (const std::size_t own = own_samples(first + k * length); own != samples && own != 0)
      refuse_array(name, "trace ", k, " (counted from 0) has ", own, " samples, and not ", samples);
  }
  if (samples > 0 && (first + traces * length != bytes.size() ||
                      (bytes[revision_place] == 2 && traces < file.number(trace_count_place, 8))))
    refuse_array(name, "the SEG-Y file is cut short, or has stray bytes, after ", traces, " whole traces of ",
                 samples, " samples");
  check_array_shape(name, {samples, traces});
  Matrix values = Matrix::NullaryExpr(samples, traces, [&](Index row, Index column) {
    return Complex(segy_sample(file, first + column * length + SEGY_TRACE_HEADER_SIZE + row * width, format));
  });
  check_array_is_finite(name, values);
  return values;
}

void check_segy_fits(const std::string& name, const Problem& problem) {
  const Timing& timing = *problem.timing;
  const int step = microseconds(timing);
  if (!(std::abs(1e6 * timing.time_step - step) < 1e-6 * step) || step > largest_short ||
      timing.samples > largest_short) {
    throw InputError(text("cannot write ", name, ": SEG-Y holds up to ", largest_short,
                          " samples, at a whole number of microseconds up to as many; these are ",
                          timing.samples, " at ", 1e6 * timing.time_step));
  }
  if (coordinate_factor(problem) == 0)
    throw InputError(
        text("cannot write ", name, ": SEG-Y needs sources that are points, at coordinates below 1e9"));
}

void write_segy(const Destination& destination, const Traces& traces) {
  const auto require = [&](bool has_worked) {
    if (!has_worked) destination.fail(std::strerror(errno));
  };
  std::unique_ptr<segy_file, int (*)(segy_file*)> file(segy_open(destination.path.c_str(), "w+b"),
                                                       segy_close);
  require(file != nullptr);
  require(segy_write_textheader(file.get(), 0, segy_text(traces).c_str()) == SEGY_OK);
  require(segy_write_binheader(file.get(), segy_binary_header(traces).data()) == SEGY_OK);
  const int factor = coordinate_factor(traces.problem);
  const std::vector<Index> shape = traces.shape();
  const int bytes = segy_trace_bsize(static_cast<int>(shape[2]));
  for (int k = 0; k < shape[0] * shape[1]; ++k) {
    Eigen::VectorXf samples = traces.gather(k / shape[1]).col(k % shape[1]).cast<float>();
    const bool is_dead = samples.hasNaN();
    if (is_dead) samples.setZero();
    segy_from_native(SEGY_IEEE_FLOAT_4_BYTE, samples.size(), samples.data());
    const auto header = segy_trace_header(traces.problem, k / shape[1], k % shape[1], factor, is_dead);
    require(segy_write_traceheader(file.get(), k, header.data(), segy_headers, bytes) == SEGY_OK);
    require(segy_writetrace(file.get(), k, samples.data(), segy_headers, bytes) == SEGY_OK);
  }
  require(segy_flush(file.get(), false) == SEGY_OK);
}

#else

Matrix parse_segy(std::string_view /*bytes*/, const std::string& name) {
  refuse_array(name, "this build has no segyio, which SEG-Y needs");
}

void check_segy_fits(const std::string& name, const Problem& /*problem*/) {
  throw InputError(text("cannot write ", name, ": this build has no segyio, which SEG-Y needs"));
}

void write_segy(const Destination& destination, const Traces& traces) {
  check_segy_fits(destination.name, traces.problem);
}

#endif

}  // namespace dafmm::io
