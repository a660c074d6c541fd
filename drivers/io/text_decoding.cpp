#include "io/text_decoding.hpp"

#include <utf8proc.h>

#include <array>
#include <bit>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <memory>

#include "io/number_parsing.hpp"
#include "numerics/error.hpp"

namespace dafmm::io {
namespace {

using namespace std::string_view_literals;

struct Encoding {
  std::size_t unit = 1;  ///< Bytes per code unit.
  bool big_endian = false;
};

Encoding detect_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return {4, false};
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return {4, true};
  if (bytes.starts_with("\xFF\xFE")) return {2, false};
  if (bytes.starts_with("\xFE\xFF")) return {2, true};
  // Without a mark, the zero bytes of ASCII characters give the encoding away.
  std::array<std::size_t, 2> zeros{};
  const std::size_t count = std::min<std::size_t>(bytes.size(), 4096);
  for (std::size_t i = 0; i < count; ++i) zeros[i % 2] += bytes[i] == 0 ? 1 : 0;
  if (std::max(zeros[0], zeros[1]) <= count / 4) return {};
  if (std::min(zeros[0], zeros[1]) >= count / 4) return {4, bytes[0] == 0};
  return {2, zeros[0] > zeros[1]};
}

/// Removes one character from `bytes`. A byte that is not UTF-8 is read as Latin-1: outside ASCII, code pages
/// differ only in labels, and in text that a table of numbers ignores or refuses.
char32_t take_character(std::string_view& bytes, Encoding encoding) {
  const auto byte = [&](std::size_t i) { return static_cast<unsigned char>(bytes[i]); };
  char32_t code = 0;
  std::size_t length = encoding.unit;
  for (std::size_t i = 0; i < length; ++i) code = code << 8U | byte(encoding.big_endian ? i : length - 1 - i);
  const std::size_t announced = std::countl_one(byte(0));
  if (encoding.unit == 1 && announced >= 2 && announced <= std::min<std::size_t>(4, bytes.size())) {
    char32_t decoded = code & (0x7FU >> announced);
    std::size_t i = 1;
    for (; i < announced && byte(i) >> 6U == 2; ++i) decoded = decoded << 6U | (byte(i) & 0x3FU);
    if (i == announced && decoded >= 0x80) {
      code = decoded;
      length = announced;
    }
  }
  bytes.remove_prefix(length);
  return code;
}

/// The ASCII character that `code` stands for, or else `code`.
char32_t simplified(char32_t code) {
  if (code == 0x2212 || code == 0x2013) return '-';
  if (code == 0x201C || code == 0x201D || code == 0x201E) return '"';
  if (code == '\r' || code == 0x2028 || code == 0x2029) return '\n';
  if (code == '\f' || code == 0x3000) return ' ';
  return code;
}

void append_utf8(std::string& out, char32_t code) {
  if (code < 0x80) return out.push_back(static_cast<char>(code));
  // Such characters appear in messages at most: labels with them are refused.
  if (code < 0xA0 || code > 0xFFFF || (code >= 0xD800 && code < 0xE000)) code = 0xFFFD;
  if (code >= 0x800) out.push_back(static_cast<char>(0xE0U | code >> 12U));
  out.push_back(static_cast<char>(code >= 0x800 ? 0x80U | (code >> 6U & 0x3FU) : 0xC0U | code >> 6U));
  out.push_back(static_cast<char>(0x80U | (code & 0x3FU)));
}

/// Whether exactly three digits come next, as they do after a thousands separator.
bool digit_group_follows(std::string_view bytes, Encoding encoding) {
  int digits = 0;
  for (; digits < 4 && bytes.size() >= encoding.unit; ++digits) {
    const char32_t code = take_character(bytes, encoding);
    if (code < '0' || code > '9') break;
  }
  return digits == 3;
}

}  // namespace

void refuse_line(const std::string& name, std::size_t line, const std::string& cause) {
  throw InputError(text("cannot read '", name, "', line ", line, ": ", cause));
}

std::string read_bytes(const std::string& path, std::size_t most_bytes) {
  const auto failure = [&](const std::string& cause) {
    return InputError(text("cannot read '", path, "': ", cause));
  };
  std::error_code error;
  if (std::filesystem::is_directory(path, error)) throw failure("it is a folder, not a file");
  const auto close = [](std::FILE* file) { std::fclose(file); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rb"), close);
  if (!file)
    throw failure(errno == ENOENT ? "there is no such file" : std::generic_category().message(errno));

  std::string bytes;
  const auto check_size = [&](std::size_t size) {
    if (size > most_bytes) throw failure(text("it is too large: the limit is ", most_bytes / 1000000, " MB"));
    return size;
  };
  if (const auto size = std::filesystem::file_size(path, error); !error) bytes.reserve(check_size(size));
  std::array<char, 65536> block{};
  while (const std::size_t count = std::fread(block.data(), 1, block.size(), file.get())) {
    check_size(bytes.size() + count);
    bytes.append(block.data(), count);
  }
  if (std::ferror(file.get()) != 0) throw failure(std::generic_category().message(errno));
  return bytes;
}

std::string decode_text(std::string_view bytes, const std::string& name) {
  const Encoding encoding = detect_encoding(bytes);
  std::string out;
  out.reserve(bytes.size() / encoding.unit);
  const auto refuse = [&](const char* cause) {
    refuse_line(name, std::count(out.begin(), out.end(), '\n') + 1, cause);
  };
  bool after_return = false;
  while (!bytes.empty()) {
    if (encoding.unit == 1 && !after_return) {
      const std::size_t plain =
          std::find_if(bytes.begin(), bytes.end(), [](unsigned char c) { return c < ' ' || c > '~'; }) -
          bytes.begin();
      out.append(bytes.substr(0, plain));
      bytes.remove_prefix(plain);
      if (bytes.empty()) break;
    }
    if (bytes.size() < encoding.unit) refuse("the file ends within a character, so it is truncated");
    char32_t code = take_character(bytes, encoding);
    const bool ignored = (code == '\n' && after_return) || code == 0xFEFF || code == 0x200B ||
                         (code == 0x1A && bytes.empty());  // DOS ends a file with Ctrl-Z.
    after_return = code == '\r';
    if (ignored) continue;
    code = simplified(code);
    if (code == 0xA0 || code == 0x2009 || code == 0x202F) {
      // Within a number such a space groups thousands, and must not split it in two.
      if (out.empty() || !is_digit(out.back()) || !digit_group_follows(bytes, encoding)) code = ' ';
    }
    if (code < ' ' && code != '\n' && code != '\t') refuse("the file holds binary data, not text");
    append_utf8(out, code);
  }
  return out;
}

std::string folded_text(std::string_view decoded) {
  std::string folded(decoded);
  // Twice, since a variant may stand for capitals: the sign for megahertz becomes MHz at first.
  for (int pass = 0; pass < 2; ++pass) {
    const std::unique_ptr<utf8proc_uint8_t, void (*)(void*)> result(
        utf8proc_NFKC_Casefold(reinterpret_cast<const utf8proc_uint8_t*>(folded.c_str())), std::free);
    // Decoded text is valid, which leaves one cause.
    if (!result) throw std::bad_alloc();
    folded = reinterpret_cast<const char*>(result.get());
  }
  return folded;
}

}  // namespace dafmm::io
