#include "io/source_table.hpp"

#include <map>

#include "api/faults.hpp"
#include "io/array_checks.hpp"
#include "io/source_columns.hpp"
#include "io/text_decoding.hpp"

namespace dafmm::io {
namespace {

/// The cells that a row fills.
struct SourceRow {
  std::optional<Point> position;
  std::optional<double> angle;
  std::optional<double> waist;
  std::optional<Complex> weight;
  std::string_view group;
};

SourceRow read_source_row(TableReader& table, const SourceColumns& columns) {
  const auto filled = [&](std::size_t column) { return column != no_column && !table.cell(column).empty(); };
  const auto real = [&](std::size_t column) { return table.number(column, true).real(); };
  SourceRow row;
  if (filled(columns.x) || filled(columns.y)) row.position = Point{real(columns.x), real(columns.y)};
  if (filled(columns.angle)) row.angle = real(columns.angle);
  if (filled(columns.waist)) row.waist = real(columns.waist);
  if (filled(columns.weight)) row.weight = table.number(columns.weight, false);
  if (filled(columns.group)) row.group = table.cell(columns.group);
  return row;
}

/// Why the row is none of the kinds, or null.
const char* fault_of(const SourceRow& row, Role role) {
  if (!row.position && !row.angle) return "the row has neither x and y nor an angle";
  if (role == Role::receiver && row.waist)
    return "a receiver has no waist, since only a source can be a beam";
  if (role == Role::receiver && row.position && row.angle)
    return "a receiver has either x and y, or the angle of a far field, but the row has both";
  if (row.position && row.angle && !row.waist)
    return "the row has x, y and an angle: add a waist for a beam, or leave x and y empty for a plane wave";
  if (row.waist && !(row.position && row.angle)) return "a beam needs x, y and an angle beside its waist";
  if (row.angle && (row.weight || !row.group.empty()))
    return "only points have a group or a weight, but the row has an angle";
  return nullptr;
}

/// Refuses labels that would join rows which were meant to stay apart.
void check_group_label(const TableReader& table, std::size_t column) {
  const std::string_view label = table.cell(column);
  const auto refuse = [&](const char* cause) {
    table.refuse(text("the group ", excerpt(label), " ", cause));
  };
  if (names_missing_value(label)) refuse("is a missing value; leave the cell empty instead");
  if (label.find("\uFFFD") != std::string_view::npos)
    refuse("has a character that cannot be kept; use letters and digits, and save the file as UTF-8");
  if (table.runs_into_comment(column)) refuse("is cut short by #, which starts a comment; put it in quotes");
}

/// A spreadsheet's last row may add up the others.
void check_is_no_total(const TableReader& table) {
  const std::string word = lower_case(table.cell(0));
  if (word == "total" || word == "sum" || word == "total:" || word == "sum:")
    table.refuse(text("the row ", excerpt(table.cell(0)), " may add up the others; remove or rename it"));
}

struct GroupStart {
  std::size_t place = 0;  ///< In the list of sources.
  std::size_t line = 0;
  bool weighted = false;
};

}  // namespace

SourceTable parse_sources(std::string_view bytes, const std::string& name, Role role, double kappa) {
  TableReader table(bytes, name, "angle");
  const SourceColumns columns = find_source_columns(table);
  SourceTable result;
  for (const std::string_view column : columns.ignored)
    result.warnings.push_back(text("the column ", excerpt(column), " of '", name, "' is ignored"));

  std::vector<Source>& sources = result.sources;
  std::map<std::string_view, GroupStart> groups;
  std::map<std::string, std::string_view> first_spellings;
  const auto warn_of_lookalike = [&](std::string_view label) {
    const auto [first, is_new] = first_spellings.try_emplace(folded_text(label), label);
    if (is_new) return;
    result.warnings.push_back(text("the groups ", excerpt(first->second), " (line ",
                                   groups.at(first->second).line, ") and ", excerpt(label), " (line ",
                                   table.line(), ") of '", name,
                                   "' differ only in letter case or Unicode form, and stay separate; "
                                   "spell them alike if they are one"));
  };
  const auto add_to_group = [&](const SourceRow& row) {
    check_group_label(table, columns.group);
    const auto [entry, is_new] =
        groups.try_emplace(row.group, GroupStart{sources.size(), table.line(), row.weight.has_value()});
    const GroupStart& start = entry->second;
    if (is_new) {
      warn_of_lookalike(row.group);
      sources.emplace_back(PointArray{std::string(row.group), {}, {}});
    }
    if (start.weighted != row.weight.has_value()) {
      table.refuse(text("the group ", excerpt(row.group), " has ", start.weighted ? "a" : "no",
                        " weight on line ", start.line, "; give one in all of its rows or in none"));
    }
    auto& array = std::get<PointArray>(sources[start.place]);
    array.points.push_back(*row.position);
    array.weights.push_back(row.weight.value_or(1));
  };
  table.for_each_row([&] {
    check_is_no_total(table);
    const SourceRow row = read_source_row(table, columns);
    if (const char* fault = fault_of(row, role)) table.refuse(fault);
    if (const char* fault = row.waist ? waist_fault(*row.waist) : nullptr)
      table.refuse(text("the waist ", fault));
    if (const char* fault = point_fault(row.position.value_or(Point{}), kappa))
      table.refuse(text("the point ", fault));
    if (!row.group.empty())
      add_to_group(row);
    else if (row.weight)
      sources.emplace_back(PointArray{{}, {*row.position}, {*row.weight}});
    else if (row.waist)
      sources.emplace_back(Beam{*row.position, *row.angle, *row.waist});
    else if (row.angle)
      sources.emplace_back(PlaneWave{*row.angle});
    else
      sources.emplace_back(PointSource{*row.position});
  });
  return result;
}

void check_points(const std::vector<Point>& points, const std::string& name, double kappa) {
  for (std::size_t k = 0; k < points.size(); ++k) {
    if (const char* fault = point_fault(points[k], kappa))
      refuse_array(name, "point ", k, " (counted from 0) ", fault);
  }
}

}  // namespace dafmm::io
