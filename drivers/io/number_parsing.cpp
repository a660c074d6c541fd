#include "io/number_parsing.hpp"

#include <charconv>
#include <string>

namespace dafmm::io {
namespace {

// Each take function removes what it reads from the front of `text`.

bool take(std::string_view& text, std::string_view any_of) {
  if (text.empty() || any_of.find(text.front()) == std::string_view::npos) return false;
  text.remove_prefix(1);
  return true;
}

double take_sign(std::string_view& text) {
  if (take(text, "-")) return -1;
  take(text, "+");
  return 1;
}

std::optional<double> take_unsigned(std::string_view& text) {
  if (text.empty() || !(is_digit(text.front()) || text.front() == '.')) return std::nullopt;
  double value = 0;
  std::from_chars_result result = std::from_chars(text.data(), text.data() + text.size(), value);
  std::size_t length = result.ptr - text.data();
  if (length < text.size() && (text[length] == 'D' || text[length] == 'd')) {
    std::string copy(text);
    copy[length] = 'e';
    result = std::from_chars(copy.data(), copy.data() + copy.size(), value);
    length = result.ptr - copy.data();
  }
  if (result.ec == std::errc::result_out_of_range) {
    // A negative exponent after a mantissa of ordinary length can only underflow.
    if (text.substr(0, std::min<std::size_t>(length, 300)).find('-') == std::string_view::npos)
      return std::nullopt;
    value = 0;
  } else if (result.ec != std::errc()) {
    return std::nullopt;
  }
  text.remove_prefix(length);
  return value;
}

bool is_imaginary_unit(std::string_view text) {
  take(text, "*");
  return text == "im" || (take(text, "ijIJ") && text.empty());
}

}  // namespace

std::optional<Complex> parse_complex(std::string_view text) {
  text = trimmed(text);
  const bool enclosed = text.starts_with('(') && text.ends_with(')');
  if (enclosed) text = trimmed(text.substr(1, text.size() - 2));

  const double first_sign = take_sign(text);
  const std::optional<double> magnitude = take_unsigned(text);
  if (!magnitude) return std::nullopt;
  const double first = first_sign * *magnitude;
  // A spreadsheet's (1.5) means -1.5, and no program writes a real number so.
  if (text.empty()) return enclosed ? std::nullopt : std::optional<Complex>(first);
  if (is_imaginary_unit(text)) return Complex(0, first);

  text = trimmed(text);
  const bool pair = enclosed && take(text, ",");
  if (!pair && !text.starts_with('+') && !text.starts_with('-')) return std::nullopt;
  double sign = pair ? 1 : take_sign(text);
  text = trimmed(text);
  if (sign > 0) sign = take_sign(text);  // A format such as %g+%gj gives 1+-2j.
  if (!pair && text.size() == 1 && is_imaginary_unit(text)) return Complex(first, sign);
  const std::optional<double> second = take_unsigned(text);
  if (!second || !(pair ? text.empty() : is_imaginary_unit(text))) return std::nullopt;
  return Complex(first, sign * *second);
}

}  // namespace dafmm::io
