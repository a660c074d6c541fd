// The files that a run of dafmm-scatter is going to write.
#pragma once

#include "cli/scatter_options.hpp"

namespace dafmm::cli {

/// The files of -output for one of `count` frequencies.
std::vector<std::string> output_paths(const ScatterOptions& options, Index frequency, Index count);
/// The pictures of -output under their own names, if they are to show efficiencies against the frequency.
std::vector<std::string> spectrum_paths(const ScatterOptions& options, const io::Problem& problem);

/// Collective. Throws InputError for an unknown extension, a path that is named twice, data that would
/// replace an input, or a file that cannot be written.
void check_result_files(const Communicator& comm, const ScatterOptions& options, const io::Problem& problem);

/// Collective. Where a run of several frequencies keeps those that are done: beside the first of its files
/// that is no device or pipe. Empty if there is none.
std::string checkpoint_folder(const Communicator& comm, const ScatterOptions& options,
                              const io::Problem& problem);
/// Collective. Leaves alone whatever else the folder holds.
void remove_checkpoint(const Communicator& comm, const std::string& folder);

}  // namespace dafmm::cli
