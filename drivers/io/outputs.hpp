// The files of -output, whose formats docs/output-formats.md describes.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "io/recorder.hpp"
#include "parallel/communicator.hpp"

namespace dafmm::io {

/// Throws InputError unless the extension names a format.
void check_output_format(const std::string& path);

/// Whether the format holds the grid's leaves or nodes.
bool shows_leaves(const std::string& path);

/// A recorder that writes each path in the format that its extension names, and moves the files
/// into place once all are complete. `options` is the run's option text.
std::unique_ptr<Recorder> make_outputs(const Communicator& comm, const std::vector<std::string>& paths,
                                       const std::string& options);

}  // namespace dafmm::io
