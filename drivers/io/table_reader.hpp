// The rows of a text table, and the numbers in them.
#pragma once

#include <functional>

#include "io/table_layout.hpp"

namespace dafmm::io {

/// Reads the rows of one table, and checks that they have a single reading.
class TableReader {
 public:
  /// `name` is for messages, and `stand_in` is as for find_layout().
  TableReader(std::string_view bytes, const std::string& name, std::string_view stand_in = {});
  TableReader(const TableReader&) = delete;
  TableReader& operator=(const TableReader&) = delete;

  const std::string& name() const { return name_; }
  const TableLayout& layout() const { return layout_; }
  const TextLine& first_row() const { return lines_[layout_.first]; }
  std::vector<std::string_view> cells(const TextLine& line) const {
    return split_fields(line.text, layout_.separator).cells;
  }

  /// The values in `columns`, row after row.
  std::vector<Complex> read(const std::vector<std::size_t>& columns, bool real);

  /// Calls `visit` for each row. The functions below are about that row.
  void for_each_row(const std::function<void()>& visit);
  std::size_t line() const { return line_; }
  std::string_view cell(std::size_t column) const { return row_[column]; }
  Complex number(std::size_t column, bool real);
  /// Whether a cell that is not empty stops at a # that may belong to it, as in: probe #2
  bool runs_into_comment(std::size_t column) const;
  [[noreturn]] void refuse(const std::string& cause) const;

 private:
  void check_width(const Fields& row, const TextLine& line) const;
  Complex value(std::string_view cell, std::size_t column);
  void check_not_split(std::string_view left, std::string_view right) const;
  void check_not_truncated(std::string_view cell, std::size_t count);

  std::string name_;
  std::string text_;
  std::vector<TextLine> lines_;  ///< Views of text_.
  TableLayout layout_;

  std::size_t line_ = 0;  ///< The present row's, like the next two.
  char separator_ = ' ';
  std::vector<std::string_view> row_;

  std::size_t numbers_read_ = 0;
  std::size_t point_line_ = 0;  ///< The first line with a decimal point, or 0.
  std::size_t comma_line_ = 0;  ///< The first line with a comma in a number, or 0.
  std::string_view comma_cell_;
  bool comma_is_decimal_ = false;
  std::size_t fixed_digits_ = 0;  ///< The length from the decimal mark on, while all numbers agree on it.
  bool fixed_is_padded_ = false;
};

/// The columns that the header names x and y, or else both of a table of two. Throws InputError otherwise.
std::array<std::size_t, 2> coordinate_columns(const TableReader& table);

}  // namespace dafmm::io
