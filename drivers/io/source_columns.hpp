// What the header of a table of sources or receivers means.
#pragma once

#include "io/table_reader.hpp"

namespace dafmm::io {

struct SourceColumns {
  std::size_t x = no_column;
  std::size_t y = no_column;
  std::size_t angle = no_column;
  std::size_t waist = no_column;
  std::size_t group = no_column;
  std::size_t weight = no_column;
  std::vector<std::string_view> ignored;  ///< The names of the others, unless they plainly hold labels.
};

/// Throws InputError for a column that is repeated, or that looks like one of these and is not.
SourceColumns find_source_columns(const TableReader& table);

}  // namespace dafmm::io
