#include "io/array_choice.hpp"

namespace dafmm::io {
namespace {

/// What fits in a message of one line.
constexpr std::size_t most_listed_entries = 8;

/// An array this narrow is more likely to hold points than pixels.
constexpr std::uint64_t most_table_columns = 2;

bool is_matrix(const ArrayEntry& entry) {
  return entry.kind == ArrayEntry::numbers && entry.shape.size() == 2 && entry.shape[0] > 1 &&
         entry.shape[1] > 1;
}

/// A scalar, an empty array or a text: what people save beside their data.
bool is_remark(const ArrayEntry& entry) {
  if (entry.kind != ArrayEntry::numbers) return entry.kind == ArrayEntry::characters;
  const std::vector<std::uint64_t>& shape = entry.shape;
  return std::count(shape.begin(), shape.end(), 0) > 0 ||
         std::count(shape.begin(), shape.end(), 1) == std::ssize(shape);
}

/// A struct, a sparse matrix, a stack, or a single row or column that has two dimensions.
bool could_be_medium(const ArrayEntry& entry) {
  return !is_matrix(entry) && !is_remark(entry) &&
         (entry.kind != ArrayEntry::numbers || entry.shape.size() >= 2);
}

std::string entry_listing(std::vector<ArrayEntry> entries) {
  std::stable_partition(entries.begin(), entries.end(), is_matrix);
  std::string list;
  for (std::size_t i = 0; i < std::min(entries.size(), most_listed_entries); ++i) {
    const ArrayEntry& entry = entries[i];
    list.append(text(
        i > 0 ? ", " : "", printable_excerpt(entry.name), ' ',
        entry.kind == ArrayEntry::numbers ? shape_text(entry.shape) : text('(', entry.description, ')')));
  }
  if (entries.size() > most_listed_entries)
    list.append(text(" and ", entries.size() - most_listed_entries, " more"));
  return entries.empty() ? "nothing" : list;
}

}  // namespace

std::size_t only_array(const std::vector<ArrayEntry>& entries, const std::string& file, ArrayUse use) {
  std::vector<ArrayEntry> matrices;
  std::copy_if(entries.begin(), entries.end(), std::back_inserter(matrices), is_matrix);
  if (matrices.size() > 1) {
    refuse_array(file, "its 2D arrays are ", entry_listing(matrices), "; choose one, as in '", file, ':',
                 printable_excerpt(matrices[0].name), "'");
  }
  if (matrices.size() == 1) {
    const std::vector<std::uint64_t>& shape = matrices[0].shape;
    const bool like_table = use == ArrayUse::pixels && std::min(shape[0], shape[1]) <= most_table_columns;
    if (like_table && std::any_of(entries.begin(), entries.end(), could_be_medium)) {
      refuse_array(
          file, "its only 2D array of numbers looks like a table, beside what may be the medium: it holds ",
          entry_listing(entries), "; name the array, as in '", file, ":NAME'");
    }
    return std::find_if(entries.begin(), entries.end(), is_matrix) - entries.begin();
  }
  // Whatever is wrong with the one thing that can be meant, its reader says it best.
  if (entries.size() == 1) return 0;
  if (std::count_if(entries.begin(), entries.end(), is_remark) + 1 == std::ssize(entries))
    return std::find_if_not(entries.begin(), entries.end(), is_remark) - entries.begin();
  refuse_array(file, use == ArrayUse::pixels ? "a 2D array" : "an (N, 2) array", " is needed, but it holds ",
               entry_listing(entries));
}

void require_numeric_variable(const ArrayEntry& variable, const std::string& label) {
  if (variable.kind == ArrayEntry::numbers) return;
  refuse_array(label, "it is of the kind '", variable.description,
               "'; save a full array of numbers as a variable of its own");
}

void refuse_missing_array(const std::vector<ArrayEntry>& entries, const std::string& file, const char* noun,
                          const std::string& wanted) {
  refuse_array(file, "it has no ", noun, " '", printable_excerpt(wanted), "'; it holds ",
               entry_listing(entries));
}

}  // namespace dafmm::io
