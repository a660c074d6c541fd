#include "io/npy_reader.hpp"

#include <array>
#include <bit>
#include <charconv>
#include <optional>

#include "io/stored_numbers.hpp"

namespace dafmm::io {
namespace {

/// The header, a Python dictionary such as {'descr': '<f8', 'fortran_order': False, 'shape': (2, 3), }.
class NpyHeader {
 public:
  NpyHeader(std::string_view source, const std::string& name) : rest_(source), name_(name) {
    expect("{");
    while (!take("}")) {
      entry();
      if (structured) return;
      if (!take(",") && !rest_.starts_with('}')) refuse();
    }
    if (!descr || !fortran_order || !shape) refuse();
  }

  bool structured = false;  ///< If so, the rest is left unread.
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
      structured = take("[");
      if (!structured) descr = quoted();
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

const NumberType* npy_number_type(std::string_view code) {
  std::size_t size = 0;
  const char* end = code.data() + code.size();
  if (code.size() < 2 || std::from_chars(code.data() + 1, end, size).ptr != end) return nullptr;
  return find_number_type(code[0], size);
}

std::string_view without_byte_order(std::string_view descr) {
  return descr.substr(descr.find_first_of("<>|=") == 0 ? 1 : 0);
}

const NumberType& find_npy_type(std::string_view descr, const std::string& name) {
  const std::string_view code = without_byte_order(descr);
  if (const NumberType* type = npy_number_type(code)) return *type;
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
  return take(decode_unsigned(take(version == 1 ? 2 : 4), std::endian::little));
}

/// Removes the header from `start`, the first bytes of a file of `size`.
StoredLayout take_npy_layout(std::string_view& start, std::uint64_t size, const std::string& name,
                             ArrayUse use) {
  const std::uint64_t beyond = size - start.size();
  const NpyHeader header(take_npy_header(start, name), name);
  if (header.structured) {
    refuse_array(name, "it holds a structured array; ",
                 use == ArrayUse::pixels ? "save one field of it"
                                         : "save x and y in the shape (N, 2), or named columns as text");
  }
  const NumberType& type = find_npy_type(*header.descr, name);
  const auto [rows, columns] = checked_extents(name, *header.shape, use);
  const std::uint64_t claimed = rows * columns * type.size;
  const std::uint64_t held = start.size() + beyond;
  if (claimed != held) {
    refuse_array(name, "its header claims ", claimed, " bytes of data, but it holds ", held,
                 claimed > held ? ", so it is truncated" : "; save one array to a file");
  }
  const std::endian byte_order = header.descr->starts_with('>')   ? std::endian::big
                                 : header.descr->starts_with('<') ? std::endian::little
                                                                  : std::endian::native;
  return {&type, rows, columns, *header.fortran_order, byte_order};
}

}  // namespace

Matrix parse_npy(std::string_view bytes, const std::string& name, ArrayUse use) {
  const StoredLayout layout = take_npy_layout(bytes, bytes.size(), name, use);
  Matrix values = decode_array(bytes.data(), layout);
  check_array_is_finite(name, values);
  return values;
}

void check_npy_start(std::string_view start, std::uint64_t size, const std::string& name, ArrayUse use) {
  take_npy_layout(start, size, name, use);
}

ArrayEntry describe_npy(std::string_view start, const std::string& name) {
  const NpyHeader header(take_npy_header(start, name), name);
  if (header.structured) return {{}, {}, ArrayEntry::other, "structured"};
  const std::string_view code = without_byte_order(*header.descr);
  if (npy_number_type(code) != nullptr) return {{}, *header.shape, ArrayEntry::numbers};
  if (code.find_first_of("SU") == 0) return {{}, *header.shape, ArrayEntry::characters, "text"};
  return {{}, *header.shape, ArrayEntry::other, "objects"};
}

}  // namespace dafmm::io
