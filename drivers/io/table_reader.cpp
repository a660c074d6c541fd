#include "io/table_reader.hpp"

#include "io/number_parsing.hpp"
#include "io/text_decoding.hpp"
#include "numerics/error.hpp"

namespace dafmm::io {
namespace {

bool all_digits(std::string_view text) {
  return !text.empty() && std::all_of(text.begin(), text.end(), is_digit);
}

/// Whether the comma of a number such as 1,234 could group thousands.
bool could_group_thousands(std::string_view cell) {
  if (cell.starts_with('-') || cell.starts_with('+')) cell.remove_prefix(1);
  const std::size_t comma = cell.find(',');
  return comma <= 3 && cell.size() == comma + 4 && cell[0] != '0' && all_digits(cell.substr(comma + 1));
}

/// The values that come after more than one tab, or after a tab at the start: perhaps after an empty cell.
std::vector<std::size_t> tab_gaps(std::string_view line, const std::vector<std::string_view>& cells) {
  std::vector<std::size_t> gaps;
  if (line.find('\t') == std::string_view::npos) return gaps;
  const char* from = line.data();
  for (std::size_t i = 0; i < cells.size(); from = cells[i++].data()) {
    if (std::count(from, cells[i].data(), '\t') > (i == 0 ? 0 : 1)) gaps.push_back(i);
  }
  return gaps;
}

/// Without columns named x and y there must be two, and no header that gives them another meaning.
void check_is_pair_of_columns(const TableReader& table, const std::string& name) {
  const TableLayout& layout = table.layout();
  if (layout.width != 2) {
    refuse_line(name, table.first_row().number,
                text("a point has 2 values, but the row has ", layout.width,
                     "; a header can name the columns x and y"));
  }
  if (!layout.heading) return;
  const std::vector<std::string_view> names = table.cells(*layout.heading);
  if (names.size() != 2) return;
  for (std::size_t i = 0; i < 2; ++i) {
    const std::string word = lower_case(names[i]);
    const bool swapped = word.starts_with(i == 0 ? 'y' : 'x');
    if (swapped || word == "r" || word == "theta" || word == "angle" || word == "id" || word == "index" ||
        word.empty()) {
      refuse_line(name, layout.heading->number,
                  "the header " + excerpt(layout.heading->text) + " does not name columns x and y");
    }
  }
}

}  // namespace

TableReader::TableReader(std::string_view bytes, const std::string& name, std::string_view stand_in)
    : name_(name),
      text_(decode_text(bytes, name)),
      lines_(split_lines(text_)),
      layout_(find_layout(lines_, name, stand_in)) {}

std::vector<Complex> TableReader::read(const std::vector<std::size_t>& columns, bool real) {
  std::vector<Complex> values;
  values.reserve(std::min(columns.size() * lines_.size(), text_.size() / 2));
  for_each_row([&] {
    for (const std::size_t column : columns) values.push_back(number(column, real));
  });
  return values;
}

void TableReader::for_each_row(const std::function<void()>& visit) {
  const std::vector<std::size_t> first_gaps = tab_gaps(first_row().text, cells(first_row()));
  for (const TextLine& line : std::span(lines_).subspan(layout_.first)) {
    if (line.comment) continue;
    line_ = line.number;
    const bool untabbed = layout_.separator == '\t' && line.text.find('\t') == std::string_view::npos;
    separator_ = untabbed ? ' ' : layout_.separator;
    Fields row = split_fields(line.text, separator_);
    check_width(row, line);
    row_ = std::move(row.cells);
    row_.resize(layout_.width, line.text.substr(line.text.size()));
    if (separator_ == ' ' && tab_gaps(line.text, row_) != first_gaps) {
      refuse(text("the tabs differ from those on line ", first_row().number, ", so a cell may be empty"));
    }
    visit();
  }
  if (comma_line_ != 0 && !comma_is_decimal_ && layout_.separator != ';') {
    refuse_line(name_, comma_line_,
                "the comma in " + excerpt(comma_cell_) +
                    " may mark decimals or thousands; use decimal points, or semicolons between the values");
  }
}

Complex TableReader::number(std::size_t column, bool real) {
  const Complex result = value(row_[column], column);
  if (real && result.imag() != 0) refuse(excerpt(row_[column]) + " is not a real number");
  if (column > 0) check_not_split(row_[column - 1], row_[column]);
  if (!text_.ends_with('\n')) check_not_truncated(row_[column], ++numbers_read_);
  return result;
}

bool TableReader::runs_into_comment(std::size_t column) const {
  const std::size_t end = row_[column].data() + row_[column].size() - text_.data();
  const std::size_t mark = text_.find_first_not_of(' ', end);
  return mark < text_.size() && text_[mark] == '#' && is_digit(text_[mark + 1]);
}

void TableReader::refuse(const std::string& cause) const { refuse_line(name_, line_, cause); }

void TableReader::check_width(const Fields& row, const TextLine& line) const {
  const std::size_t count = row.cells.size();
  if (count <= layout_.width && count + row.trailing >= layout_.width) return;
  if (std::none_of(row.cells.begin(), row.cells.end(), resembles_number)) {
    refuse(excerpt(line.text) + " is not a row of numbers; if it is a note, start it with #");
  }
  const std::size_t model = layout_.coordinates ? layout_.coordinates->line.number : first_row().number;
  refuse(text("the row has ", count, count == 1 ? " value" : " values", ", but line ", model, " has ",
              layout_.width,
              count < layout_.width && &line == &lines_.back() ? "; the file may be truncated" : ""));
}

Complex TableReader::value(std::string_view cell, std::size_t column) {
  if (cell.empty()) refuse(text("column ", column + 1, " is empty"));
  std::optional<Complex> number = parse_complex(cell);
  if (number) {
    if (point_line_ == 0 && cell.find('.') != std::string_view::npos) point_line_ = line_;
  } else if ((number = parse_cell(cell))) {
    if (comma_line_ == 0) {
      comma_line_ = line_;
      comma_cell_ = cell;
    }
    comma_is_decimal_ = comma_is_decimal_ || !could_group_thousands(cell);
  } else {
    refuse(text(excerpt(cell), " in column ", column + 1, " is not a finite number"));
  }
  if (point_line_ != 0 && comma_line_ != 0) {
    refuse(text("numbers have both points (line ", point_line_, ") and commas (", excerpt(comma_cell_),
                ", line ", comma_line_, "); use one decimal mark and no thousands separators"));
  }
  return *number;
}

/// Refuses neighbours that are as likely to be the two halves of one number.
void TableReader::check_not_split(std::string_view left, std::string_view right) const {
  if (right.size() < 2) return;
  if (separator_ == ' ' && (right[0] == '+' || right[0] == '-') &&
      right.find_first_of("ijIJ", right.size() - 1) != std::string_view::npos &&
      left.find_first_of("ijIJ") == std::string_view::npos && parse_cell(right.substr(0, right.size() - 1))) {
    refuse(
        text(excerpt(left), " and ", excerpt(right), " may be one number or two; write a+bi without spaces"));
  }
  if (left.starts_with('-')) left.remove_prefix(1);
  if (separator_ == ',' && right[0] == '0' && is_digit(right[1]) && all_digits(left) &&
      left.size() != right.size()) {
    refuse(text("'", left, ",", right, "' may be one number or two; use decimal points"));
  }
}

/// A file that stops within its last number shows it only if all the others have one fixed format.
void TableReader::check_not_truncated(std::string_view cell, std::size_t count) {
  const std::size_t digits = cell.size() - std::min(cell.find_first_of(".,"), cell.size());
  if (count == 1) fixed_digits_ = digits;
  const bool ends_file = cell.data() + cell.size() == text_.data() + text_.size();
  if (ends_file && count > 3 && fixed_digits_ > 6 && digits < fixed_digits_ && fixed_is_padded_) {
    refuse(
        text("the last number, ", excerpt(cell),
             ", is shorter than all the others, so the file may be truncated; if it is not, end the line"));
  }
  if (digits != fixed_digits_) fixed_digits_ = 0;
  // Formats that drop trailing zeros give shorter numbers by chance.
  fixed_is_padded_ =
      fixed_is_padded_ || cell.ends_with('0') || cell.find_first_of("eEdD") != std::string_view::npos;
}

std::array<std::size_t, 2> coordinate_columns(const TableReader& table) {
  const std::optional<CoordinateHeader>& header = table.layout().coordinates;
  if (!header) {
    check_is_pair_of_columns(table, table.name());
    return {0, 1};
  }
  if (header->repeated) refuse_line(table.name(), header->line.number, "several columns are named x or y");
  return {header->x, header->y};
}

}  // namespace dafmm::io
