#include "io/source_columns.hpp"

#include "io/edit_distance.hpp"
#include "io/text_decoding.hpp"
#include "numerics/error.hpp"

namespace dafmm::io {
namespace {

struct KnownColumn {
  const char* word;
  std::size_t SourceColumns::*place;
};

constexpr std::array<KnownColumn, 4> known_columns{{{"angle", &SourceColumns::angle},
                                                    {"waist", &SourceColumns::waist},
                                                    {"group", &SourceColumns::group},
                                                    {"weight", &SourceColumns::weight}}};

bool is_among(const std::string& word, std::initializer_list<const char*> words) {
  return std::find(words.begin(), words.end(), word) != words.end();
}

/// Whether what follows a known word leaves its meaning alone. Lengths are in the domain's unit, whichever.
bool has_harmless_unit(const ColumnName& name) {
  if (name.unit.empty() || name.word == "waist") return true;
  if (name.word == "angle") return is_among(name.unit, {"deg", "degree", "degrees", "in degrees", "°"});
  return name.word == "group" && is_among(name.unit, {"id", "name", "label", "number"});
}

/// What to write instead, if the name seems meant as one of ours.
std::optional<std::string> advice_on(const ColumnName& name) {
  const std::string whole = name.word + name.unit;
  if (name.word == "angle") return "angles are in degrees, in a column named angle";
  if (name.word == "weight" || is_among(name.word, {"amplitude", "amp", "phase", "delay", "strength"}))
    return "amplitude and phase go in one column named weight, as in 0.5-0.2i";
  for (const KnownColumn& known : known_columns) {
    const std::size_t slips =
        std::min(edit_distance(name.word, known.word), edit_distance(whole, known.word));
    // Two slips are allowed only after the right first letter, so that "single" is no angle.
    const bool close = slips <= (whole.starts_with(known.word[0]) ? 2 : 1) && name.word != "height";
    if (close || whole.starts_with(known.word) || whole.ends_with(known.word))
      return text("did you mean ", known.word, "?");
  }
  return std::nullopt;
}

}  // namespace

SourceColumns find_source_columns(const TableReader& table) {
  const TableLayout& layout = table.layout();
  const std::optional<CoordinateHeader>& header = layout.coordinates;
  const std::optional<TextLine> line = header ? header->line : layout.heading;
  std::vector<std::string_view> names;
  if (line) names = header ? header->names : table.cells(*line);
  // Text of another width is a title.
  if (names.size() != layout.width) names.clear();

  SourceColumns columns;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (header && (i == header->x || i == header->y)) continue;
    const auto refuse = [&](const std::string& cause) {
      refuse_line(table.name(), line->number, text("the column ", excerpt(names[i]), " ", cause));
    };
    const ColumnName name(names[i]);
    const auto* known = std::find_if(known_columns.begin(), known_columns.end(),
                                     [&](const KnownColumn& column) { return name.word == column.word; });
    if (known != known_columns.end() && has_harmless_unit(name)) {
      if (!header) refuse("needs columns named x and y beside it");
      if (columns.*known->place != no_column) refuse("comes twice");
      columns.*known->place = i;
    } else if (const auto advice = advice_on(name)) {
      refuse(text("is unknown: ", *advice, " (if it means something else, rename it)"));
    } else if (header && (name.word == "x" || name.word == "y") && header->x == no_column) {
      refuse(text("needs a column named ", name.word == "x" ? "y" : "x", " beside it"));
    } else if (header && !is_among(name.word, {"", "name", "label", "id", "index", "note", "comment"})) {
      columns.ignored.push_back(names[i]);
    }
  }
  if (!header && layout.width == 1) {
    refuse_line(
        table.name(), table.first_row().number,
        "a point has 2 values, but the row has 1; if it is an angle, write the header angle above it");
  }
  const auto [x, y] = coordinate_columns(table);
  columns.x = x;
  columns.y = y;
  return columns;
}

}  // namespace dafmm::io
