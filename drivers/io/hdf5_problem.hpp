// What the HDF5 files of -output and of -data both say about the problem.
#pragma once

#include <limits>

#include "io/hdf5_writer.hpp"

namespace dafmm::io {

inline constexpr double not_applicable = std::numeric_limits<double>::quiet_NaN();

inline std::vector<double> hdf5_bounds(const Rectangle& box) {
  return {box.xmin, box.xmax, box.ymin, box.ymax};
}

/// The root's attributes field, tolerance, domain and options, the shapes and the surroundings.
void write_hdf5_settings(Hdf5Writer& file, const Problem& problem, const std::string& options);

/// Describes sources or receivers under `group`, with the positions of plain points in `points_name`.
void write_hdf5_sources(Hdf5Writer& file, const std::string& group, const char* points_name,
                        const std::vector<Source>& sources);

/// A bound on the room that those two take, for the sources and the receivers.
Index hdf5_bytes(const Problem& problem, const std::string& options);

}  // namespace dafmm::io
