#include "io/table_fields.hpp"

#include "io/number_parsing.hpp"

namespace dafmm::io {
namespace {

constexpr std::size_t npos = std::string_view::npos;

/// Spreadsheets write #N/A, #DIV/0! or #### in place of a value. A row that starts so is no comment.
bool starts_with_spreadsheet_error(std::string_view text) {
  if (!text.starts_with('#')) return false;
  const std::string_view word = text.substr(0, text.find_first_of(",; \t"));
  if (word.size() >= 3 && word.find_first_not_of('#') == npos) {
    return word.size() < text.size() && text[word.size()] != ' ';
  }
  const bool capitals = word.find_first_not_of("#/0ABCDEFGHIJKLMNOPQRSTUVWXYZ") == word.size() - 1;
  return word == "#N/A" || word == "#NV" ||
         (word.size() > 3 && capitals && (word.back() == '!' || word.back() == '?'));
}

TextLine make_line(std::string_view text, std::size_t number) {
  const std::string_view content = trimmed(text);
  if ((content.substr(0, 1).find_first_of("#%!`") == 0 || content.starts_with("//")) &&
      !starts_with_spreadsheet_error(content)) {
    return {content.substr(std::min(content.find_first_not_of("#%!/"), content.size())), number, true};
  }
  for (std::size_t mark = text.find('#', 1); mark != npos; mark = text.find('#', mark + 1)) {
    const bool quoted = std::count(text.begin(), text.begin() + mark, '"') % 2 == 1;
    if (is_blank(text[mark - 1]) && !quoted && !starts_with_spreadsheet_error(text.substr(mark))) {
      return {text.substr(0, mark), number};
    }
  }
  return {text, number};
}

/// The end of the field that starts at `start`.
std::size_t field_end(std::string_view line, std::size_t start, char separator) {
  std::size_t i = start;
  if (i < line.size() && (line[i] == '"' || line[i] == '\'' || line[i] == '(')) {
    const char closer = line[i] == '(' ? ')' : line[i];
    std::size_t close = line.find(closer, i + 1);
    while (closer == '"' && close != npos && line.substr(close + 1).starts_with('"'))
      close = line.find('"', close + 2);
    if (close != npos) i = close;
  }
  if (separator != ' ') return std::min(line.find(separator, i), line.size());
  return std::find_if(line.begin() + i, line.end(), [](char c) { return is_blank(c); }) - line.begin();
}

std::string_view unquoted(std::string_view cell) {
  const bool quoted = cell.size() >= 2 && cell.front() == cell.back() && (cell[0] == '"' || cell[0] == '\'');
  return quoted ? trimmed(cell.substr(1, cell.size() - 2)) : cell;
}

}  // namespace

std::vector<TextLine> split_lines(std::string_view text) {
  std::vector<TextLine> lines;
  for (std::size_t number = 1; !text.empty(); ++number) {
    const std::size_t end = std::min(text.find('\n'), text.size());
    const TextLine line = make_line(text.substr(0, end), number);
    if (line.text.find_first_not_of(" \t,;\"") != npos) lines.push_back(line);
    text.remove_prefix(std::min(end + 1, text.size()));
  }
  return lines;
}

Fields split_fields(std::string_view line, char separator) {
  // MATLAB ends a row with a semicolon whatever separates its values.
  if (separator != ';' && trimmed(line).ends_with(';')) line = line.substr(0, line.rfind(';'));
  Fields fields;
  std::vector<std::string_view>& cells = fields.cells;
  const auto skip_blanks = [&](std::size_t i) {
    while (i < line.size() && is_blank(line[i]) && (line[i] != separator || separator == ' ')) ++i;
    return i;
  };
  for (std::size_t next = 0; next <= line.size();) {
    const std::size_t start = skip_blanks(next);
    std::size_t end = field_end(line, start, separator);
    if (separator == ' ') {
      if (start == line.size()) break;
      const std::size_t sign = skip_blanks(end);
      if (sign + 1 < line.size() && (line[sign] == '+' || line[sign] == '-') && is_blank(line[sign + 1])) {
        end = field_end(line, skip_blanks(sign + 1), separator);
      }
    }
    cells.push_back(unquoted(trimmed(line.substr(start, end - start))));
    next = end + 1;
  }
  for (; !cells.empty() && cells.back().empty(); ++fields.trailing) cells.pop_back();
  return fields;
}

std::optional<Complex> parse_cell(std::string_view cell) {
  if (const auto value = parse_complex(cell)) return value;
  if (cell.find(',') == npos || cell.find('.') != npos) return std::nullopt;
  std::string copy(cell);
  for (std::size_t i = 0; i + 1 < copy.size(); ++i) {
    if (copy[i] == ',' && i > 0 && is_digit(copy[i - 1]) && is_digit(copy[i + 1])) copy[i] = '.';
  }
  return parse_complex(copy);
}

bool names_missing_value(std::string_view cell) {
  if (starts_with_spreadsheet_error(cell)) return true;
  const std::string word = lower_case(cell.substr(std::min(cell.find_first_not_of("(+-"), cell.size())));
  for (const char* name : {"nan", "inf", "infinity", "na", "n/a", "null", "none"}) {
    if (word == name || word.starts_with(std::string(name) + '+')) return true;
  }
  return false;
}

bool resembles_number(std::string_view cell) {
  const std::size_t digit = cell.find_first_of("0123456789");
  if (digit == npos) return names_missing_value(cell);
  // The letters that pass for 0 and 1 may come first. Names such as x1 and col_2 have no fraction.
  const bool starts_like_one = cell.find_first_not_of("+-.,([\"'OolI") >= digit;
  const bool has_fraction = digit <= 1 && cell.find('.') != npos;
  return starts_like_one || has_fraction || names_missing_value(cell);
}

std::string lower_case(std::string_view text) {
  std::string result(text);
  for (char& c : result) {
    if (c >= 'A' && c <= 'Z') c += 'a' - 'A';
  }
  return result;
}

std::string excerpt(std::string_view text) {
  text = trimmed(text);
  std::size_t length = std::min<std::size_t>(text.size(), 40);
  while (length < text.size() && static_cast<unsigned char>(text[length]) >> 6U == 2) ++length;
  return '\'' + std::string(text.substr(0, length)) + (length < text.size() ? "...'" : "'");
}

}  // namespace dafmm::io
