// The formats of -data and -traces that take more than a few lines.
#pragma once

#include "io/data_files.hpp"
#include "io/trace_files.hpp"

namespace dafmm::io {

/// Collective.
void write_hdf5_data(const Destination& destination, const Data& data);

/// On the first rank. The bytes of a PNG file that shows one frequency.
std::string draw_data(const Data& data, Index frequency);

/// The same for the traces of a few sources.
std::string draw_gathers(const Traces& traces);

}  // namespace dafmm::io
