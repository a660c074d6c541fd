#include "io/table_layout.hpp"

#include "io/number_parsing.hpp"
#include "io/text_decoding.hpp"
#include "numerics/error.hpp"

namespace dafmm::io {
namespace {

bool is_number(std::string_view cell) { return parse_cell(cell).has_value(); }

/// The layout that makes the line a row of numbers, if there is one.
std::optional<TableLayout> as_numbers(std::string_view line) {
  for (const char separator : separators) {
    const Fields fields = split_fields(line, separator);
    const std::size_t width = fields.cells.size();
    const bool may_be_single = separator == ' ' || (separator == ',' && fields.trailing > 0);
    if (width >= (may_be_single ? 1 : 2) &&
        std::all_of(fields.cells.begin(), fields.cells.end(), is_number)) {
      return TableLayout{0, separator, width, {}, {}};
    }
  }
  return std::nullopt;
}

/// 2 for the axis's own name, 1 for a name such as "x (mm)" or "pos_x", and otherwise 0.
int claim_to_axis(std::string_view cell, char axis) {
  const std::string name = lower_case(cell);
  if (name.size() < 2) return name.starts_with(axis) ? 2 : 0;
  const bool first = name.front() == axis && name.find_first_of(" _-/([.", 1) == 1;
  const bool last = name.back() == axis && name.find_last_of(" _.") == name.size() - 2;
  return first || last ? 1 : 0;
}

std::optional<CoordinateHeader> as_header(const TextLine& line, std::string_view stand_in) {
  std::optional<CoordinateHeader> without_axes;
  for (const char separator : separators) {
    std::vector<std::string_view> names = split_fields(line.text, separator).cells;
    if (separator == ' ') {
      std::erase_if(names,
                    [](std::string_view unit) { return unit.starts_with('(') || unit.starts_with('['); });
    }
    CoordinateHeader header{line, separator, names.size(), names};
    const auto find = [&](char axis, std::size_t& column) {
      int best = 0;
      bool tied = false;
      for (std::size_t i = 0; i < names.size(); ++i) {
        const int claim = claim_to_axis(names[i], axis);
        if (claim < best) continue;
        tied = claim == best;
        best = claim;
        column = i;
      }
      header.repeated = header.repeated || tied;
      return best > 0;
    };
    if (find('x', header.x) && find('y', header.y) && header.x != header.y) return header;
    for (std::size_t i = 0; i < names.size() && !stand_in.empty(); ++i) {
      // A sentence may hold the word too, but hardly starts with it.
      const bool plausible = i == 0 || (separator != ' ' && !line.comment);
      const bool finer = !without_axes || names.size() > without_axes->width;
      if (plausible && finer && ColumnName(names[i]).word == stand_in)
        without_axes = CoordinateHeader{line, separator, names.size(), names};
    }
  }
  return without_axes;
}

/// The layout that makes the line a row under `header`, if there is one.
std::optional<TableLayout> as_row_under(const CoordinateHeader& header, std::string_view line,
                                        bool needs_axes) {
  const auto fits = [&](char separator) {
    const auto [cells, trailing] = split_fields(line, separator);
    if (cells.size() > header.width || cells.size() + trailing < header.width) return false;
    if (!needs_axes) return std::any_of(cells.begin(), cells.end(), is_number);
    return std::max(header.x, header.y) < cells.size() && is_number(cells[header.x]) &&
           is_number(cells[header.y]);
  };
  if (fits(header.separator)) return TableLayout{0, header.separator, header.width, header, {}};
  for (const char separator : separators) {
    if (fits(separator)) return TableLayout{0, separator, header.width, header, {}};
  }
  return std::nullopt;
}

/// Whether a line above the first clean row could be a row with a mistake in it.
bool may_be_data(const TextLine& line, const TableLayout& layout) {
  const auto count = [](const Fields& fields, auto test) -> std::size_t {
    return std::count_if(fields.cells.begin(), fields.cells.end(), test);
  };
  const Fields fields = split_fields(line.text, layout.separator);
  if (layout.coordinates) {
    return line.number > layout.coordinates->line.number && count(fields, resembles_number) > 0;
  }
  if (fields.cells.size() == layout.width && count(fields, resembles_number) > 0) return true;
  std::string spaced(line.text);
  std::replace_if(
      spaced.begin(), spaced.end(), [](char c) { return c == ',' || c == ';' || c == '|'; }, ' ');
  const Fields words = split_fields(spaced, ' ');
  return 2 * count(words, is_number) > words.cells.size() ||
         count(words, resembles_number) == words.cells.size();
}

[[noreturn]] void refuse_damaged_row(const std::string& name, const TextLine& line, char separator) {
  const std::vector<std::string_view> cells = split_fields(line.text, separator).cells;
  const auto bad = std::find_if_not(cells.begin(), cells.end(), is_number);
  const std::string cause = bad == cells.end() ? "the row does not match the header"
                            : bad->empty()     ? text("column ", bad - cells.begin() + 1, " is empty")
                                               : excerpt(*bad) + " is not a finite number";
  refuse_line(name, line.number, cause + "; if this line is a title or header, start it with #");
}

[[noreturn]] void refuse_without_data(std::span<const TextLine> lines, const std::string& name) {
  for (const TextLine& line : lines) {
    if (line.comment) continue;
    for (const char separator : separators) {
      const std::vector<std::string_view> cells = split_fields(line.text, separator).cells;
      if (cells.size() > (separator == ' ' ? 0 : 1) &&
          std::any_of(cells.begin(), cells.end(), resembles_number)) {
        refuse_damaged_row(name, line, separator);
      }
    }
  }
  throw InputError(
      text("cannot read '", name, "': ", lines.empty() ? "it is empty" : "it holds no rows of numbers"));
}

}  // namespace

ColumnName::ColumnName(std::string_view cell) {
  const std::string name = lower_case(cell);
  const std::size_t end = std::min(name.find_first_of(" _/([."), name.size());
  const std::size_t first = name.find_first_not_of(" _/([.", end);
  word = name.substr(0, end);
  if (first != std::string::npos) unit = name.substr(first, name.find_last_not_of(" .)]") + 1 - first);
}

TableLayout find_layout(std::span<const TextLine> lines, const std::string& name, std::string_view stand_in) {
  std::optional<CoordinateHeader> header;
  std::optional<TableLayout> found;
  std::size_t first = 0;
  for (; first < lines.size(); ++first) {
    const TextLine& line = lines[first];
    if (!line.comment) {
      if (header) found = as_row_under(*header, line.text, stand_in.empty());
      if (!found) found = as_numbers(line.text);
      if (found) break;
    }
    // NumPy writes its header as a comment, but a comment never replaces a header that is not one.
    if (line.comment && header && !header->line.comment) continue;
    if (const auto named = as_header(line, stand_in)) header = named;
  }
  if (!found) refuse_without_data(lines, name);

  TableLayout layout = *found;
  layout.first = first;
  for (const TextLine& line : lines.first(first)) {
    if (line.comment) continue;
    if (may_be_data(line, layout)) refuse_damaged_row(name, line, layout.separator);
    layout.heading = line;
  }
  // A sentence may mention x and y without being a header.
  if (header && !layout.coordinates && !header->line.comment && header->width <= 4) {
    refuse_line(name, lines[first].number,
                text("the header on line ", header->line.number, " names ", header->width,
                     " columns, but the row fills ", layout.width));
  }
  return layout;
}

}  // namespace dafmm::io
