// SEG-Y, through segyio. All of this is serial, and throws InputError, as it does in a build without segyio.
#pragma once

#include "io/trace_files.hpp"

namespace dafmm::io {

/// The format has no mark, so this goes by the name too.
bool is_segy_file(std::string_view bytes, const std::string& name);
/// A model, with a column for each trace.
Matrix parse_segy(std::string_view bytes, const std::string& name);

/// The headers hold only short integers, and points.
void check_segy_fits(const std::string& name, const Problem& problem);
void write_segy(const Destination& destination, const Traces& traces);

}  // namespace dafmm::io
