#include "io/stored_numbers.hpp"

#include <array>
#include <cstring>
#include <limits>

namespace dafmm::io {
namespace {

template <class Stored>
double decode_scalar(const char* bytes, bool swapped) {
  std::array<char, sizeof(Stored)> copy{};
  std::memcpy(copy.data(), bytes, copy.size());
  if (swapped) std::reverse(copy.begin(), copy.end());
  Stored value;
  std::memcpy(&value, copy.data(), copy.size());
  return static_cast<double>(value);
}

double decode_bool(const char* bytes, bool /*swapped*/) { return *bytes != 0 ? 1 : 0; }

double decode_half(const char* bytes, bool swapped) {
  const auto bits = static_cast<unsigned>(decode_scalar<std::uint16_t>(bytes, swapped));
  const int exponent = static_cast<int>(bits >> 10U & 31U);
  if (exponent == 31) return std::numeric_limits<double>::infinity();
  const double size = std::ldexp((bits & 1023U) + (exponent > 0 ? 1024 : 0), std::max(exponent, 1) - 25);
  return bits >> 15U != 0 ? -size : size;
}

template <class Stored>
constexpr NumberType number_type(char kind) {
  return {kind, sizeof(Stored) * (kind == 'c' ? 2 : 1), decode_scalar<Stored>};
}

}  // namespace

const NumberType* find_number_type(char kind, std::size_t size) {
  static constexpr std::array types{
      NumberType{'b', 1, decode_bool}, NumberType{'f', 2, decode_half}, number_type<std::int8_t>('i'),
      number_type<std::int16_t>('i'),  number_type<std::int32_t>('i'),  number_type<std::int64_t>('i'),
      number_type<std::uint8_t>('u'),  number_type<std::uint16_t>('u'), number_type<std::uint32_t>('u'),
      number_type<std::uint64_t>('u'), number_type<float>('f'),         number_type<double>('f'),
      number_type<long double>('f'),   number_type<float>('c'),         number_type<double>('c'),
      number_type<long double>('c')};
  for (const NumberType& type : types) {
    if (type.kind == kind && type.size == size) return &type;
  }
  return nullptr;
}

Matrix decode_array(const char* bytes, const StoredLayout& layout) {
  const NumberType& type = *layout.type;
  const bool swapped = layout.byte_order != std::endian::native;
  Matrix values(layout.rows, layout.columns);
  for (Index column = 0; column < values.cols(); ++column) {
    for (Index row = 0; row < values.rows(); ++row) {
      const Index place = layout.by_columns ? column * values.rows() + row : row * values.cols() + column;
      const char* item = bytes + place * type.size;
      const double imaginary = type.kind == 'c' ? type.decode(item + type.size / 2, swapped) : 0;
      values(row, column) = {type.decode(item, swapped), imaginary};
    }
  }
  return values;
}

std::uint32_t decode_unsigned(std::string_view bytes, std::endian byte_order) {
  std::uint32_t value = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    const std::size_t place = byte_order == std::endian::big ? i : bytes.size() - 1 - i;
    value = value << 8U | static_cast<unsigned char>(bytes[place]);
  }
  return value;
}

}  // namespace dafmm::io
