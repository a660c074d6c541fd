#include "io/text_table.hpp"

#include <numeric>

#include "io/table_reader.hpp"
#include "io/text_decoding.hpp"
#include "numerics/error.hpp"

namespace dafmm::io {
namespace {

/// Refuses tables in which some of the numbers are labels and not values of the array.
void check_is_plain_array(const TableReader& table, const std::string& name) {
  const TableLayout& layout = table.layout();
  if (layout.coordinates && (!layout.coordinates->line.comment || layout.width <= 4)) {
    refuse_line(
        name, layout.coordinates->line.number,
        "columns named x and y make this a list of points, but an array with one value per pixel is needed");
  }
  if (!layout.heading) return;
  const std::vector<std::string_view> names = table.cells(*layout.heading);
  if (names.empty()) return;
  const std::string corner = lower_case(names[0]);
  const bool labelled = names.size() == layout.width && (corner.empty() || corner == "index" ||
                                                         corner == "id" || corner == "row" || corner == "y");
  // R leaves out the name of its column of quoted row labels.
  const bool from_r = names.size() + 1 == layout.width && table.first_row().text.starts_with('"') &&
                      table.first_row().text.rfind('"') == table.first_row().text.find('"', 1);
  if (labelled || from_r) {
    refuse_line(name, layout.heading->number,
                "the first column holds row labels; save the array without them");
  }
}

/// Whether the first row is 0,1,2,... above fractions, as it is under the default header of a data frame.
bool starts_with_column_numbers(const TableReader& table, const Matrix& values) {
  if (table.layout().separator == ' ' || table.layout().heading || values.rows() < 2 || values.cols() < 4)
    return false;
  const std::vector<std::string_view> cells = table.cells(table.first_row());
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (cells[i] != std::to_string(i)) return false;
  }
  return values.real() != values.real().array().round().matrix() || !values.imag().isZero(0);
}

}  // namespace

Matrix parse_text_array(std::string_view bytes, const std::string& name) {
  TableReader table(bytes, name);
  check_is_plain_array(table, name);
  std::vector<std::size_t> columns(table.layout().width);
  std::iota(columns.begin(), columns.end(), 0);
  const std::vector<Complex> values = table.read(columns, false);
  Matrix array =
      Matrix::Map(values.data(), std::ssize(columns), std::ssize(values) / std::ssize(columns)).transpose();
  if (starts_with_column_numbers(table, array)) {
    refuse_line(name, table.first_row().number,
                "the row 0,1,2,... may be a header; if so start it with #, and if not write its 0 as 0.0");
  }
  return array;
}

std::vector<Point> parse_points(std::string_view bytes, const std::string& name) {
  TableReader table(bytes, name);
  const auto [x, y] = coordinate_columns(table);
  const std::vector<Complex> values = table.read({x, y}, true);
  std::vector<Point> points(values.size() / 2);
  for (std::size_t i = 0; i < points.size(); ++i)
    points[i] = {values[2 * i].real(), values[2 * i + 1].real()};
  return points;
}

Matrix read_text_array(const std::string& path) { return parse_text_array(read_bytes(path), path); }

}  // namespace dafmm::io
