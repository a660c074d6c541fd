// From the bytes of a text file to plain UTF-8.
#pragma once

#include <string>
#include <string_view>

namespace dafmm::io {

/// The contents of a file or pipe. Throws InputError if it is missing, unreadable, a folder or too large.
std::string read_bytes(const std::string& path, std::size_t most_bytes = std::string::npos);

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else a code page that extends
/// ASCII. Line ends become \n, and typographic spaces, minus signs and quotes become ASCII ones. Throws
/// InputError for binary data.
std::string decode_text(std::string_view bytes, const std::string& name);

/// Decoded text in a form that is the same for any letter case, any way to compose an accent, variants such
/// as ligatures and wide letters, and with or without invisible characters.
std::string folded_text(std::string_view decoded);

/// Throws InputError about a line of a file, counted from 1.
[[noreturn]] void refuse_line(const std::string& name, std::size_t line, const std::string& cause);

}  // namespace dafmm::io
