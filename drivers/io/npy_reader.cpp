#include "io/npy_reader.hpp"

#include <array>
#include <bit>
#include <charconv>
#include <cstring>
#include <limits>
#include <optional>

#include "io/array_checks.hpp"

namespace dafmm::io {
namespace {

/// The header, a Python dictionary such as {'descr': '<f8', 'fortran_order': False, 'shape': (2, 3), }.
class NpyHeader {
 public:
  NpyHeader(std::string_view source, const std::string& name) : rest_(source), name_(name) {
    expect("{");
    while (!take("}")) {
      entry();
      if (!take(",") && !rest_.starts_with('}')) refuse();
    }
    if (!descr || !fortran_order || !shape) refuse();
  }

  std::optional<std::string_view> descr;
  std::optional<bool> fortran_order;
  std::optional<std::vector<std::uint64_t>> shape;

 private:
  [[noreturn]] void refuse() const { refuse_array(name_, "its .npy header is damaged"); }

  bool take(std::string_view token) {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\r\n"), rest_.size()));
    if (!rest_.starts_with(token)) return false;
    rest_.remove_prefix(token.size());
    return true;
  }

  void expect(std::string_view token) {
    if (!take(token)) refuse();
  }

  std::string_view quoted() {
    const bool single = take("'");
    if (!single) expect("\"");
    const std::size_t end = rest_.find(single ? '\'' : '"');
    if (end == std::string_view::npos) refuse();
    const std::string_view word = rest_.substr(0, end);
    rest_.remove_prefix(end + 1);
    return word;
  }

  std::vector<std::uint64_t> tuple() {
    std::vector<std::uint64_t> extents;
    expect("(");
    while (!take(")")) {
      const auto [end, error] =
          std::from_chars(rest_.data(), rest_.data() + rest_.size(), extents.emplace_back());
      if (error == std::errc::result_out_of_range) refuse_array(name_, "its header claims too large a shape");
      if (error != std::errc()) refuse();
      rest_.remove_prefix(end - rest_.data());
      take("L");  // Python 2 marks long integers.
      if (!take(",") && !rest_.starts_with(')')) refuse();
    }
    return extents;
  }

  void entry() {
    const std::string_view key = quoted();
    expect(":");
    if (key == "descr") {
      if (take("[")) refuse_array(name_, "it holds a structured array; save one field of it");
      descr = quoted();
    } else if (key == "fortran_order") {
      fortran_order = take("True");
      if (!*fortran_order) expect("False");
    } else if (key == "shape") {
      shape = tuple();
    } else {
      refuse();
    }
  }

  std::string_view rest_;
  const std::string& name_;
};

template <class Stored>
double npy_scalar(const char* bytes, bool swapped) {
  std::array<char, sizeof(Stored)> copy{};
  std::memcpy(copy.data(), bytes, copy.size());
  if (swapped) std::reverse(copy.begin(), copy.end());
  Stored value;
  std::memcpy(&value, copy.data(), copy.size());
  return static_cast<double>(value);
}

double npy_bool(const char* bytes, bool /*swapped*/) { return *bytes != 0 ? 1 : 0; }

double npy_half(const char* bytes, bool swapped) {
  const auto bits = static_cast<unsigned>(npy_scalar<std::uint16_t>(bytes, swapped));
  const int exponent = static_cast<int>(bits >> 10U & 31U);
  if (exponent == 31) return std::numeric_limits<double>::infinity();
  const double size = std::ldexp((bits & 1023U) + (exponent > 0 ? 1024 : 0), std::max(exponent, 1) - 25);
  return bits >> 15U != 0 ? -size : size;
}

struct NpyType {
  char kind;
  std::size_t size;
  double (*decode)(const char* bytes, bool swapped);  ///< One real number, or one part of a complex one.
};

template <class Stored>
constexpr NpyType npy_type(char kind) {
  return {kind, sizeof(Stored) * (kind == 'c' ? 2 : 1), npy_scalar<Stored>};
}

NpyType find_npy_type(std::string_view descr, const std::string& name) {
  static constexpr std::array types{
      NpyType{'b', 1, npy_bool},    NpyType{'f', 2, npy_half},    npy_type<std::int8_t>('i'),
      npy_type<std::int16_t>('i'),  npy_type<std::int32_t>('i'),  npy_type<std::int64_t>('i'),
      npy_type<std::uint8_t>('u'),  npy_type<std::uint16_t>('u'), npy_type<std::uint32_t>('u'),
      npy_type<std::uint64_t>('u'), npy_type<float>('f'),         npy_type<double>('f'),
      npy_type<long double>('f'),   npy_type<float>('c'),         npy_type<double>('c'),
      npy_type<long double>('c')};
  const std::string_view code = descr.substr(descr.find_first_of("<>|=") == 0 ? 1 : 0);
  for (const NpyType& type : types) {
    if (code == text(type.kind, type.size)) return type;
  }
  if (code.starts_with('O')) refuse_array(name, "it holds pickled objects; save an array of numbers");
  refuse_array(name, "its dtype '", printable_excerpt(descr), "' is not a supported type of number");
}

/// Removes everything before the data from `bytes`, and returns the dictionary.
std::string_view take_npy_header(std::string_view& bytes, const std::string& name) {
  const auto take = [&](std::size_t count) {
    if (bytes.size() < count) refuse_array(name, "it ends within its header, so it is truncated");
    const std::string_view part = bytes.substr(0, count);
    bytes.remove_prefix(count);
    return part;
  };
  if (take(npy_magic.size()) != npy_magic) refuse_array(name, "it is not a .npy file");
  const int version = static_cast<unsigned char>(take(2)[0]);
  if (version < 1 || version > 3) refuse_array(name, "version ", version, " of the .npy format is unknown");
  const std::string_view digits = take(version == 1 ? 2 : 4);
  std::size_t length = 0;
  for (std::size_t i = digits.size(); i-- > 0;) length = length << 8U | static_cast<unsigned char>(digits[i]);
  return take(length);
}

}  // namespace

Matrix parse_npy(std::string_view bytes, const std::string& name) {
  const NpyHeader header(take_npy_header(bytes, name), name);
  const NpyType type = find_npy_type(*header.descr, name);
  const std::vector<std::uint64_t>& shape = *header.shape;
  check_array_shape(name, shape);
  const std::uint64_t claimed = shape[0] * shape[1] * type.size;
  if (claimed != bytes.size()) {
    refuse_array(name, "its header claims ", claimed, " bytes of data, but it holds ", bytes.size(),
                 claimed > bytes.size() ? ", so it is truncated" : "; save one array to a file");
  }

  const bool swapped = header.descr->starts_with(std::endian::native == std::endian::little ? '>' : '<');
  Matrix values(static_cast<Index>(shape[0]), static_cast<Index>(shape[1]));
  for (Index column = 0; column < values.cols(); ++column) {
    for (Index row = 0; row < values.rows(); ++row) {
      const Index place = *header.fortran_order ? column * values.rows() + row : row * values.cols() + column;
      const char* item = bytes.data() + place * type.size;
      const double imaginary = type.kind == 'c' ? type.decode(item + type.size / 2, swapped) : 0;
      values(row, column) = {type.decode(item, swapped), imaginary};
    }
  }
  check_array_is_finite(name, values);
  return values;
}

}  // namespace dafmm::io
